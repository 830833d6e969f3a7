//! A list of runs, shared with any other process that is working on the same folder.

use std::fs;
use std::time::Duration;

use super::claim::Claim;
use super::{Ledger, Outcome, Run, Signals, Site};
use equilibra_core::Result;
use equilibra_io::aside;

impl Site {
    /// Sees each of the `runs` done, here or by another process, until one is interrupted.
    /// Returns the outcomes so far, without their figures.
    pub fn work(&self, runs: &[Run], signals: &Signals, log: fn(String)) -> Result<Vec<Outcome>> {
        let (mut outcomes, mut waiting) = (Vec::new(), Vec::from_iter(runs));
        self.prepare()?;
        let mut ledger = Ledger::new(self);
        for pass in 0.. {
            for run in std::mem::take(&mut waiting) {
                if signals.caught() {
                    return Ok(outcomes);
                }
                let announce = || log(format!("[{}/{}] {run}", outcomes.len() + 1, runs.len()));
                let Some(outcome) = self.see_to(run, &mut ledger, signals, &announce)? else {
                    waiting.push(run);
                    continue;
                };
                log(format!("  {outcome}"));
                outcomes.push(outcome.bare());
                if !outcome.is_final() {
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

    /// Does a run if it is still due. Gives nothing if another process is at it.
    fn see_to(
        &self,
        run: &Run,
        ledger: &mut Ledger,
        signals: &Signals,
        announce: &dyn Fn(),
    ) -> Result<Option<Outcome>> {
        let look = |ledger: &mut Ledger| ledger.refresh(run).map(|()| ledger.outcome(run));
        let is_due = |outcome: &Outcome| !outcome.is_final() || outcome.digest == run.replaces;
        let mut outcome = look(ledger)?;
        if !is_due(&outcome) {
            announce();
            return Ok(Some(outcome));
        }
        let folder = self.folder(run);
        // The process that packs a run removes its folder, perhaps between these two steps.
        let take = || fs::create_dir_all(&folder).and_then(|()| Claim::take(&folder.join("claim")));
        let claim = take().or_else(|_| take()).or_else(|_| take());
        let Some(mut claim) = claim.map_err(|cause| aside::failed(&folder, cause))? else {
            return Ok(None);
        };
        announce();
        outcome = look(ledger)?;
        if is_due(&outcome) {
            ledger.reopen(run, &outcome)?;
            outcome = match self.perform(run, signals, &mut claim)? {
                Some(ended) => ledger.close(run, &ended).map(|()| ended)?,
                None => ledger.outcome(run),
            };
        }
        drop(claim);
        if self.packs {
            let _ = fs::remove_dir(&folder);
        }
        Ok(Some(outcome))
    }
}
