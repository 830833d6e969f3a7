//! Keeping what is made from a result off the files that problems are read from.

use std::path::Path;

use super::{KINDS, Loaded};
use crate::aside;
use crate::inputs::Inputs;
use crate::request::{Input, Request};
use crate::store::Reader;
use crate::text::{Findings, is_export};

use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::ranks::Ranks;

/// Refuses `target` for an export or a page of `file` if it is that file, one of its inputs, a
/// table of the problem in whose folder it lies, or the table of a study.
pub fn spare(file: &Reader, target: &Path) -> Result<()> {
    if !target.is_file() {
        return Ok(());
    }
    let (place, real) = (aside::resolve(file.path()), aside::resolve(target));
    let home = aside::folder_of(&place);
    let mut inputs = Inputs::default();
    let mut problems = vec![
        aside::folder_of(target).into(),
        aside::folder_of(&real).into(),
    ];
    inputs.add(&place);
    if file.has("inputs") {
        (file.strings("inputs")?.iter()).for_each(|name| inputs.add(&home.join(name)));
    } else if let Ok(arguments) = file.strings("settings/arguments") {
        // The first version kept its command line, but not the folder that it ran in.
        let input = Request::from_first_version(&arguments)
            .unwrap_or_default()
            .input;
        for folder in [Path::new("."), home] {
            (input.options().iter()).for_each(|(_, value)| inputs.add(&folder.join(value)));
            problems.push(folder.join(input.path()));
        }
    }
    inputs.spare(target)?;
    let problems =
        std::collections::BTreeSet::from_iter(problems.iter().map(|path| aside::resolve(path)));
    (problems.iter()).try_for_each(|problem| spare_problem(problem, target))?;
    require!(
        !is_study_table(target),
        "cannot write {}: it is the table of a study; choose another name",
        target.display()
    );
    Ok(())
}

/// Refuses `target` if `path` is a problem that is read from it.
fn spare_problem(path: &Path, target: &Path) -> Result<()> {
    let input = Input {
        problem: path.display().to_string(),
        ..Input::default()
    };
    let is_text = path.exists() && !aside::is_hdf5(path);
    if !(is_text && KINDS.iter().any(|kind| kind.recognises(&input.problem))) {
        return Ok(());
    }
    let (loaded, inputs) =
        Inputs::of(|| Loaded::read(&input, &Ranks::default(), &mut Findings::default()));
    // An export named `links.csv` makes its folder look like a problem. A real one may fail to load
    // too, for want of its flags.
    match loaded.is_err() && is_export(target) {
        true => Ok(()),
        false => inputs.spare(target),
    }
}

/// Whether `path` starts as the `study.csv` of any version does.
pub fn is_study_table(path: &Path) -> bool {
    aside::starts_with(path, b"problem,size,seed,method,tolerance,")
}
