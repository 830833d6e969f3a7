//! The one driver: settings, stopping, observers, and the working-set loop.

mod driver;
mod record;
mod settings;

pub(crate) use driver::{Assessment, Checkpoints, Control, Persist, Run, drive};
pub use record::{Observer, Phases, Progress, Summary};
pub use settings::Settings;
