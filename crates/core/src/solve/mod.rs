//! The one driver: settings, stopping, observers, and the working-set loop.
//!
//! `driver` runs any kind of problem in rounds, as its `settings` ask, and keeps their `record`.
//! `watch` tells it when the clock, the caller or memory calls for a stop, and a `snapshot` is what it
//! saves if that comes in the middle of a round.

mod driver;
mod record;
mod settings;
mod snapshot;
mod watch;

pub use driver::{Assessment, Checkpoints, Control, Persist, Run, drive};
pub use record::{Observer, Phases, Progress, Summary};
pub use settings::Settings;
pub use watch::{GRACE, stoppable};

/// Receives a pass to time: its name, the elements that it handles, and the pass.
pub type Visit<'a> = &'a mut dyn FnMut(&str, usize, &mut (dyn FnMut() + Send));
