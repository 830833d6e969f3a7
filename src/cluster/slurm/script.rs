//! Batch scripts from the templates in `slurm/`, in which users' text stays text.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

pub(super) const TASK: &str = include_str!("../../../slurm/task.sbatch");
pub(super) const COLLECT: &str = include_str!("../../../slurm/collect.sbatch");
pub(super) const SOLVE: &str = include_str!("../../../slurm/solve.sbatch");
pub(super) const REQUEUE: &str = include_str!("../../../slurm/requeue.sh");

/// Puts each value in the place of `{{name}}`. Values are not searched for further places.
pub(super) fn fill(template: &str, values: &[(&str, String)]) -> String {
    let mut pieces = template.split("{{");
    let mut script = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (name, rest) = piece
            .split_once("}}")
            .expect("the templates close their places");
        let value = values.iter().find(|value| value.0 == name);
        script += &value.expect("the templates' places are known").1;
        script += rest;
    }
    script
}

fn is_plain(text: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+=:,./@%".contains(c);
    !text.is_empty() && text.chars().all(is_plain)
}

/// One word of Bash, on one line: `sbatch` looks at the lines of a script without parsing it.
pub(super) fn quote(text: impl AsRef<OsStr>) -> String {
    let text = text.as_ref();
    match text
        .to_str()
        .filter(|text| !text.contains(char::is_control))
    {
        Some(text) if is_plain(text) => text.into(),
        Some(text) => format!("'{}'", text.replace('\'', r"'\''")),
        None => format!("$'{}'", text.as_bytes().escape_ascii()),
    }
}

pub(super) fn words(words: &[impl AsRef<OsStr>]) -> String {
    words.iter().map(quote).collect::<Vec<_>>().join(" ")
}

/// The line for an option such as `--account=x`, which must hold no line break.
pub(super) fn directive(option: &str) -> String {
    match option.split_once('=') {
        Some((name, value)) if !is_plain(value) => {
            let value = value.replace('\\', r"\\").replace('"', "\\\"");
            format!("#SBATCH {name}=\"{value}\"")
        }
        _ => format!("#SBATCH {option}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bash_reads_back_any_word() {
        let mut rng = fastrand::Rng::with_seed(1);
        let alphabet = b"a \t\r\n'\"\\$`!#%&*(){}[]~;<>|=\xc3\xa9\xff";
        let mut word =
            || Vec::from_iter((0..rng.usize(..7)).map(|_| alphabet[rng.usize(..alphabet.len())]));
        let given: Vec<_> = (0..2000).map(|_| word()).collect();
        let line = words(&Vec::from_iter(
            given.iter().map(|word| OsStr::from_bytes(word)),
        ));
        assert!(!line.contains(['\n', '\r']));
        let folder = tempfile::tempdir().unwrap();
        let mut bash = std::process::Command::new("bash");
        let output = bash
            .current_dir(&folder)
            .args(["-c", &format!(r"printf '%s\0' {line}")])
            .output();
        assert_eq!(output.unwrap().stdout, [given.join(&0), vec![0]].concat());
    }

    #[test]
    fn a_value_is_not_a_template() {
        let values = [("a", "{{b}}".into()), ("b", "2".into())];
        assert_eq!(fill("{{a}} ${x} {{b}}", &values), "{{b}} ${x} 2");
    }
}
