//! Problems whose operator is code. A result can be saved and reported, but holds no problem.

use super::{Kind, Loading, Part, Problem};
use crate::facts::Facts;
use crate::store::{Reader, Writer};
use crate::verdict::Verdict;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Error, Result};

const NO_OPERATOR: &str = "its operator was given as code, which a file cannot hold, so only the \
                           program that solved it can verify or solve it";

pub struct General;

/// All that can be stored of such a problem.
pub struct Sizes {
    pub variables: usize,
    pub rows: usize,
}

/// Refuses a result of this kind, for work that needs its problem.
pub fn refuse(result: &Reader) -> Result<()> {
    match result.kind() == General.name() {
        true => Err(result.fault(NO_OPERATOR)),
        false => Ok(()),
    }
}

impl Kind for General {
    fn name(&self) -> &'static str {
        "general"
    }

    fn recognises(&self, _: &str) -> bool {
        false
    }

    fn load(&self, request: Loading) -> Result<Box<dyn Problem>> {
        let name = &request.input.problem;
        Err(Error::Input(format!("{name}: {NO_OPERATOR}")))
    }

    fn verify(&self, result: &Reader) -> Result<Verdict> {
        Err(result.fault(NO_OPERATOR))
    }
}

impl Part for Sizes {
    fn facts(&self) -> Facts {
        (Facts::default().with("variables", self.variables)).with("rows", self.rows)
    }

    fn store(&self, out: &mut Writer, _: &Ranks) -> Result<()> {
        self.facts().store(out, "problem")
    }
}
