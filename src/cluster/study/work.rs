//! A list of runs, shared with any other process that is working on the same folder.

use std::time::Duration;

use super::claim::Claim;
use super::{Outcome, Run, Signals, Site, create_folder};
use equilibra_core::Result;
use equilibra_io::aside;

impl Site {
    /// Sees each of the `runs` done, here or by another process, until one is interrupted.
    /// Returns the outcomes so far.
    pub fn work(&self, runs: &[Run], signals: &Signals, log: fn(String)) -> Result<Vec<Outcome>> {
        let (mut outcomes, mut waiting) = (Vec::new(), Vec::from_iter(runs));
        for pass in 0.. {
            for run in std::mem::take(&mut waiting) {
                if signals.caught() {
                    return Ok(outcomes);
                }
                let folder = self.folder(run);
                create_folder(&folder)?;
                let claim = Claim::take(&folder).map_err(|cause| aside::failed(&folder, cause))?;
                let Some(mut claim) = claim else {
                    waiting.push(run);
                    continue;
                };
                log(format!("[{}/{}] {run}", outcomes.len() + 1, runs.len()));
                let outcome = match self.is_due(run) {
                    true => self
                        .reopen(run)
                        .and_then(|()| self.perform(run, signals, &mut claim))?,
                    false => self.outcome(run),
                };
                log(format!("  {outcome}"));
                let is_final = outcome.is_final();
                outcomes.push(outcome);
                if !is_final {
                    return Ok(outcomes);
                }
            }
            match waiting.first() {
                None => break,
                Some(run) if pass == 0 => log(format!("waiting for the process that is on {run}")),
                Some(_) => std::thread::sleep(Duration::from_millis(200)),
            }
        }
        Ok(outcomes)
    }
}
