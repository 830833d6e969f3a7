//! Reading a method's parameters from text.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::error::require;
use crate::{Error, Result};

/// An open interval.
pub type Between = (f64, f64);
pub(super) const POSITIVE: Between = (0.0, f64::INFINITY);

/// The parameters that the caller gave. A method asks for each one that it knows.
pub struct Parameters<'a> {
    method: &'static str,
    given: &'a BTreeMap<String, String>,
    known: Vec<&'static str>,
    /// Whether the defaults are those of the method's paper.
    pub published: bool,
    /// Whether a step or a penalty was given: a number that may have any positive size.
    pub(super) has_units: bool,
}

impl<'a> Parameters<'a> {
    /// Lets a method ask for its parameters, and refuses any that it did not ask for.
    pub fn read_all<T>(
        method: &'static str,
        given: &'a BTreeMap<String, String>,
        configure: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let mut parameters = Self {
            method,
            given,
            known: Vec::new(),
            published: false,
            has_units: false,
        };
        let configured = configure(&mut parameters)?;
        let known = parameters.known;
        for name in given.keys() {
            require!(
                known.contains(&name.as_str()),
                "{method} has no parameter `{name}`; {}",
                match known.is_empty() {
                    true => "it tunes itself, so name the method that this is meant for".into(),
                    false => format!("it has {}", known.join(", ")),
                }
            );
        }
        Ok(configured)
    }

    /// Reads the parameter `preset`.
    pub fn with_preset(&mut self) -> Result<&mut Self> {
        let presets = [("robust", false), ("published", true)];
        self.published = self.one_of("preset", false, &presets)?;
        Ok(self)
    }

    /// The default under the chosen preset.
    pub fn preset<T>(&self, robust: T, published: T) -> T {
        if self.published { published } else { robust }
    }

    pub fn has(&self, name: &str) -> bool {
        self.given.contains_key(name)
    }

    fn read<T>(
        &mut self,
        name: &'static str,
        wanted: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        self.known.push(name);
        let read = |text: &String| {
            parse(text.trim()).ok_or_else(|| {
                Error::Input(format!(
                    "the parameter `{name}` of {} must be {wanted}, not `{text}`",
                    self.method
                ))
            })
        };
        self.given.get(name).map(read).transpose()
    }

    /// A number that the method works out by itself unless it is given.
    pub fn optional(&mut self, name: &'static str, (low, high): Between) -> Result<Option<f64>> {
        self.has_units |= (low, high) == POSITIVE && self.has(name);
        let wanted = match high.is_finite() {
            true => format!("a number above {low} and below {high}"),
            false => format!("a finite number above {low}"),
        };
        self.read(name, &wanted, |text| {
            text.parse().ok().filter(|&x| low < x && x < high)
        })
    }

    pub fn number(&mut self, name: &'static str, default: f64, range: Between) -> Result<f64> {
        Ok(self.optional(name, range)?.unwrap_or(default))
    }

    pub fn count(
        &mut self,
        name: &'static str,
        default: u64,
        range: RangeInclusive<u64>,
    ) -> Result<u64> {
        let wanted = match range.clone().into_inner() {
            (least, u64::MAX) => format!("a whole number from {least} up"),
            (least, most) => format!("a whole number from {least} to {most}"),
        };
        let parse = |text: &str| text.parse().ok().filter(|count| range.contains(count));
        Ok(self.read(name, &wanted, parse)?.unwrap_or(default))
    }

    pub fn one_of<T: Copy>(
        &mut self,
        name: &'static str,
        default: T,
        options: &[(&str, T)],
    ) -> Result<T> {
        let names: Vec<_> = options.iter().map(|option| option.0).collect();
        let wanted = format!("`{}`", names.join("` or `"));
        let find = |text: &str| options.iter().find(|o| o.0.eq_ignore_ascii_case(text));
        Ok((self.read(name, &wanted, find)?).map_or(default, |option| option.1))
    }

    pub fn switch(&mut self, name: &'static str, default: bool) -> Result<bool> {
        let options = [
            ("on", true),
            ("off", false),
            ("true", true),
            ("false", false),
        ];
        self.one_of(name, default, &options)
    }
}
