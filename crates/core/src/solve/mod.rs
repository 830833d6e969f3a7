//! The one driver: settings, stopping, observers, and the working-set loop.

mod driver;
mod record;
mod settings;
mod watch;

pub use driver::{Assessment, Checkpoints, Control, Persist, Run, drive};
pub use record::{Observer, Phases, Progress, Summary};
pub use settings::Settings;
pub use watch::{GRACE, stoppable};

/// Receives a pass to time: its name, the elements that it handles, and the pass.
pub type Visit<'a> = &'a mut dyn FnMut(&str, usize, &mut (dyn FnMut() + Send));
