//! Which method solves the restricted problem, and with what constants.

use std::collections::BTreeMap;

use crate::constants::{Newton, Rule};
use equilibra_core::linalg::archive::Archive;
use equilibra_core::methods::{AUTO, Choice, Own, Parameters, Selected, choose, select};
use equilibra_core::{Result, Settings};

/// The method with which `auto` starts, and the one with which that takes turns if it stalls.
const NEWTON: &str = "newton";
const SECOND: &str = "apbpcm";
/// A method has stalled when so many rounds have not halved the error. Each has a turn before the
/// driver gives up.
const PATIENCE: u64 = 40;
/// The most by which earlier rounds raise the damping (a heuristic).
const MOST_CAUTION: f64 = 256.0;

pub(crate) struct Method {
    /// The general method at work, if any.
    pub choice: Option<Choice>,
    newton: Newton,
    /// The factor on the damping with which Newton-CG begins a round. One may have only two steps, too
    /// few to find the damping that it needs.
    caution: f64,
    /// For `newton`, and for a general method.
    rules: [Rule; 2],
    /// Whether the error has ever been slow to halve, or shifts have fallen short of a round's goal.
    pub is_slow: bool,
    is_auto: bool,
    changes: u64,
    /// The error to halve, and the rounds that have failed to.
    mark: f64,
    idle: u64,
}

impl Method {
    pub fn new(settings: &Settings) -> Result<Self> {
        let read = |given: &mut Parameters| Ok((Rule::read(given, false)?, Newton::read(given)?));
        let own: [Own<_>; 2] = [(AUTO, &read), (NEWTON, &read)];
        let (of_rule, mut rest): (BTreeMap<_, _>, BTreeMap<_, _>) =
            (settings.parameters.clone().into_iter())
                .partition(|(name, _)| Rule::NAMES.contains(&name.as_str()));
        let choice = match select(&settings.method, &rest, &own)? {
            Selected::Own(_) => None,
            Selected::General(choice) => Some(choice),
        };
        rest.retain(|name, _| choice.is_none() && Newton::NAMES.contains(&name.as_str()));
        let name = choice.as_ref().map_or(NEWTON, Choice::name);
        let rule = |is_general| {
            Parameters::read_all(name, &of_rule, |given| Rule::read(given, is_general))
        };
        Ok(Self {
            newton: Parameters::read_all(name, &rest, Newton::read)?,
            rules: [rule(false)?, rule(true)?],
            is_auto: settings.method == AUTO,
            choice,
            caution: 1.0,
            is_slow: false,
            changes: 0,
            mark: f64::INFINITY,
            idle: 0,
        })
    }

    pub fn name(&self) -> &'static str {
        self.choice.as_ref().map_or(NEWTON, Choice::name)
    }

    pub fn rule(&self) -> Rule {
        self.rules[usize::from(self.choice.is_some())]
    }

    /// The constants for a round of `newton`.
    pub fn newton(&self) -> Newton {
        Newton {
            damping: self.caution * self.newton.damping,
            ..self.newton
        }
    }

    /// Notes the factor by which a round has changed the damping.
    pub fn note_damping(&mut self, change: f64) {
        if !change.is_nan() {
            self.caution = (self.caution * change).clamp(1.0, MOST_CAUTION);
        }
    }

    /// Notes the error of a round. If `auto` has stalled, it changes method.
    pub fn note(&mut self, error: f64) -> Result<()> {
        self.idle += 1;
        if error < 0.5 * self.mark {
            (self.mark, self.idle) = (error, 0);
        } else if self.is_auto && self.idle >= PATIENCE {
            (self.changes, self.idle) = (self.changes + 1, 0);
        }
        self.is_slow |= self.idle >= self.newton.slow;
        self.take_turn()
    }

    fn take_turn(&mut self) -> Result<()> {
        if self.is_auto && self.choice.is_some() != (self.changes % 2 == 1) {
            self.choice = match self.choice {
                None => Some(choose(SECOND, &BTreeMap::new())?),
                Some(_) => None,
            };
        }
        Ok(())
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.count("method/changes", &mut self.changes)?;
        archive.float("method/mark", &mut self.mark)?;
        archive.float("method/caution", &mut self.caution)?;
        archive.flag("method/is_slow", &mut self.is_slow)?;
        archive.count("method/idle", &mut self.idle)?;
        self.take_turn()
    }
}
