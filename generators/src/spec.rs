//! The text that names a generated problem: `family:key=value,…`.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::{Error, Result};

/// A SPEC being read. Ask for each key with its default, then call [`finish`](Self::finish).
#[derive(Clone, Debug)]
pub struct Spec {
    family: String,
    given: Vec<(String, String)>,
    resolved: Vec<(&'static str, String)>,
    /// Each key that was asked for, its default, and what it may be.
    pub(crate) asked: Vec<(&'static str, String, String)>,
}

impl Spec {
    /// Whether `text` is the name `family`, alone or before a colon, in any letter case.
    pub fn is_of(family: &str, text: &str) -> bool {
        let name = text.split_once(':').map_or(text, |(name, _)| name);
        name.trim().eq_ignore_ascii_case(family)
    }

    /// Splits a SPEC of `family` into keys and values. Letter case and spaces do not matter.
    pub fn parse(family: &str, text: &str) -> Result<Self> {
        let mut spec = Self {
            family: family.into(),
            given: Vec::new(),
            resolved: Vec::new(),
            asked: Vec::new(),
        };
        if !Self::is_of(family, text) {
            return Err(spec.fault(format!("it must begin with `{family}:`, unlike `{text}`")));
        }
        let text = text.to_lowercase();
        let items = text.split_once(':').map_or("", |(_, items)| items);
        for item in items.split(',').filter(|item| !item.trim().is_empty()) {
            let Some((key, value)) = item.split_once('=') else {
                return Err(spec.fault(format!(
                    "`{item}` is not of the form key=value; a comma separates keys, so write numbers as 1500 or 1.5k"
                )));
            };
            let key = key.trim();
            if spec.value(key).is_some() {
                return Err(spec.fault(format!("`{key}` is given twice; keep one")));
            }
            spec.given.push((key.into(), value.trim().into()));
        }
        Ok(spec)
    }

    /// A whole number, such as `1500`, `1.5k`, `2m` or `1e6`.
    pub fn count(
        &mut self,
        key: &'static str,
        default: u64,
        range: RangeInclusive<u64>,
    ) -> Result<u64> {
        let (low, high) = (short(*range.start()), short(*range.end()));
        let wanted = format!("a whole number from {low} to {high}");
        let parse = |text: &str| parse_count(text).filter(|count| range.contains(count));
        self.read(key, default, &wanted, parse, short)
    }

    /// The key `seed`, which is 1 unless given.
    pub fn seed(&mut self) -> Result<u64> {
        let wanted = "a whole number that is not negative";
        self.read("seed", 1, wanted, parse_count, |seed| seed.to_string())
    }

    /// A real number.
    pub fn number(
        &mut self,
        key: &'static str,
        default: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64> {
        let wanted = format!("a number from {} to {}", range.start(), range.end());
        let parse = |text: &str| parse_number(text).filter(|number| range.contains(number));
        self.read(key, default, &wanted, parse, |number| number.to_string())
    }

    /// `on` or `off`.
    pub fn switch(&mut self, key: &'static str, default: bool) -> Result<bool> {
        let parse = |text: &str| match text {
            "on" | "true" | "yes" => Some(true),
            "off" | "false" | "no" => Some(false),
            _ => None,
        };
        let show = |on| if on { "on" } else { "off" }.to_string();
        self.read(key, default, "on or off", parse, show)
    }

    /// One of `options`, by name. The first is the default.
    pub fn choice<T: Copy>(&mut self, key: &'static str, options: &[(&str, T)]) -> Result<T> {
        let names: Vec<_> = options.iter().map(|option| option.0).collect();
        let parse = |text: &str| names.iter().position(|&name| name == text);
        let index = self.read(key, 0, &names.join(" or "), parse, |i| names[i].into())?;
        Ok(options[index].1)
    }

    /// Refuses any key that was not asked for, and returns the canonical text:
    /// every key, in the order asked, with its value or default.
    pub fn finish(&self) -> Result<String> {
        let keys: Vec<_> = self.resolved.iter().map(|entry| entry.0).collect();
        if let Some((key, _)) = self.given.iter().find(|(key, _)| !keys.contains(&&**key)) {
            let hint = nearest(key, &keys).map(|near| format!("did you mean `{near}`? "));
            let (hint, keys) = (hint.unwrap_or_default(), keys.join(", "));
            return Err(self.fault(format!("`{key}` is not a key; {hint}(keys: {keys})")));
        }
        let items = self.resolved.iter().map(|(k, v)| format!("{k}={v}"));
        let items: Vec<_> = items.collect();
        Ok(format!("{}:{}", self.family, items.join(",")))
    }

    /// An error about this SPEC, as for keys that contradict each other.
    pub fn fault(&self, cause: impl Display) -> Error {
        Error(format!("{} SPEC: {cause}", self.family))
    }

    fn value(&self, key: &str) -> Option<&str> {
        let entry = self.given.iter().find(|entry| entry.0 == key)?;
        Some(&entry.1)
    }

    fn read<T: Copy>(
        &mut self,
        key: &'static str,
        default: T,
        wanted: &str,
        parse: impl Fn(&str) -> Option<T>,
        show: impl Fn(T) -> String,
    ) -> Result<T> {
        self.asked.push((key, show(default), wanted.into()));
        let value = match self.value(key) {
            None => default,
            Some(text) => parse(text)
                .ok_or_else(|| self.fault(format!("`{key}` must be {wanted}, not `{text}`")))?,
        };
        self.resolved.push((key, show(value)));
        Ok(value)
    }
}

/// The known word that `word` is most likely a slip for, if any is close.
pub fn nearest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word = word.to_lowercase();
    let scores = known.iter().map(|&k| (strsim::jaro_winkler(&word, k), k));
    let (score, best) = scores.rev().max_by(|a, b| a.0.total_cmp(&b.0))?;
    (score > 0.7).then_some(best)
}

fn parse_number(text: &str) -> Option<f64> {
    // As an exponent the suffix costs no rounding: 1.1 · 1000 is not 1100.
    let text = text.replace('_', "").replace('k', "e3").replace('m', "e6");
    text.parse().ok()
}

/// A whole number as a SPEC writes it, such as `1500`, `1.5k` or `2m`.
pub fn parse_count(text: &str) -> Option<u64> {
    text.parse().ok().or_else(|| {
        let number = parse_number(text)?;
        ((0.0..9e15).contains(&number) && number.fract() == 0.0).then_some(number as u64)
    })
}

fn short(count: u64) -> String {
    match count {
        1.. if count.is_multiple_of(1_000_000) => format!("{}m", count / 1_000_000),
        10_000.. if count.is_multiple_of(1000) => format!("{}k", count / 1000),
        _ => count.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn canonical(text: &str) -> Result<String> {
        let mut spec = Spec::parse("town", text)?;
        spec.count("links", 10_000, 1..=5_000_000)?;
        spec.number("load", 1.0, 0.0..=2.0)?;
        spec.switch("limits", false)?;
        spec.choice("costs", &[("random", 0), ("geographic", 1)])?;
        spec.seed()?;
        spec.finish()
    }

    #[test]
    fn every_spelling_gives_one_canonical_text() {
        let default = "town:links=10k,load=1,limits=off,costs=random,seed=1";
        for text in ["town", "town:", "Town: Seed = 1 , LINKS=1e4,", default] {
            assert_eq!(canonical(text).unwrap(), default);
        }
        assert_eq!(
            canonical(
                "town:seed=18446744073709551615,costs=geographic,limits=yes,load=.5,links=1.1k"
            ),
            Ok(
                "town:links=1100,load=0.5,limits=on,costs=geographic,seed=18446744073709551615"
                    .into()
            )
        );
        assert!(canonical("town:links=2_000k").unwrap().contains("=2m,"));
    }

    #[test]
    fn faults_name_the_key_and_the_remedy() {
        for (text, message) in [
            ("town:lnks=5", "did you mean `links`?"),
            ("town:x=5", "(keys: links, load, limits, costs, seed)"),
            ("town:links=6m", "from 1 to 5m, not `6m`"),
            ("town:links=1.5", "a whole number"),
            ("town:links=1,500", "1500 or 1.5k"),
            ("town:links=1,links=2", "given twice"),
            ("town:load=nan", "from 0 to 2, not `nan`"),
            ("town:seed=-1", "not negative"),
            ("town:costs=geo", "random or geographic"),
            ("town:limits=", "on or off"),
            ("village:links=1", "begin with `town:`"),
        ] {
            let error = canonical(text).unwrap_err().to_string();
            assert!(error.contains(message), "{text}: {error}");
        }
    }
}
