//! HDF5 arrays whose every value is checked as it is read.

use std::ops::Range;

use crate::store::Reader;
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks;

/// What the values of an array must be.
#[derive(Clone, Copy)]
pub(super) enum Rule {
    Finite,
    Amount,
    Capacity,
    Positive,
    Rate,
    Loss,
    /// The number of one of so many quotas, or −1.
    Quota(usize),
}

impl Rule {
    /// The index of the first value that breaks the rule.
    pub fn breach(self, values: &[f64]) -> Option<usize> {
        let allowed = match self {
            Self::Finite => f64::MIN..=f64::MAX,
            Self::Amount => 0.0..=f64::MAX,
            Self::Capacity => 0.0..=f64::INFINITY,
            Self::Positive => f64::MIN_POSITIVE..=f64::MAX,
            Self::Rate => (-1f64).next_up()..=f64::MAX,
            Self::Loss => 0.0..=1f64.next_down(),
            Self::Quota(count) => {
                let is_quota = |k: f64| k.fract() == 0.0 && (-1.0..count as f64).contains(&k);
                return values.iter().position(|&k| !is_quota(k));
            }
        };
        values.iter().position(|value| !allowed.contains(value))
    }

    pub fn refuse(self, file: &Reader, place: String, value: f64) -> equilibra_core::Error {
        let wanted = match self {
            Self::Finite => "a finite number",
            Self::Amount => "finite and not negative",
            Self::Capacity => "0 or more, or infinite for no limit",
            Self::Positive => "finite and above 0",
            Self::Rate => "finite and above -1",
            Self::Loss => "at least 0 and below 1",
            Self::Quota(_) => "the index of a value of `problem/quota_capacity`, or -1 for none",
        };
        file.fault(format!("`{place}` is {value}, but it must be {wanted}"))
    }
}

pub(super) fn vector(file: &Reader, name: &str, len: usize, rule: Rule) -> Result<Vec<f64>> {
    let values = file.sized(name, len)?;
    match rule.breach(&values) {
        Some(k) => Err(rule.refuse(file, format!("{name}[{k}]"), values[k])),
        None => Ok(values),
    }
}

pub(super) fn optional(
    file: &Reader,
    name: &str,
    len: usize,
    rule: Rule,
    default: f64,
) -> Result<Vec<f64>> {
    match file.has(name) {
        true => vector(file, name, len, rule),
        false => Ok(vec![default; len]),
    }
}

pub(super) fn indices(file: &Reader, name: &str, len: usize, bound: usize) -> Result<Vec<u32>> {
    let values: Vec<u32> = file.sized(name, len)?;
    match values.iter().position(|&value| value as usize >= bound) {
        Some(k) => Err(file.fault(format!(
            "`{name}[{k}]` is {}, but it must be below {bound}",
            values[k]
        ))),
        None => Ok(values),
    }
}

pub(super) fn length(file: &Reader, name: &str) -> Result<usize> {
    match file.shape(name)?[..] {
        // MATLAB has no vectors, only rows and columns.
        [len] | [len, 1] | [1, len] if len < u32::MAX as usize / 2 => Ok(len),
        ref shape => Err(file.fault(format!(
            "`{name}` has the shape {shape:?}, but it must be a vector of under 2^31 values"
        ))),
    }
}

/// Reads `rows` of a matrix. All ranks refuse it alike if any finds a bad value.
pub(super) fn read_rows(
    file: &Reader,
    name: &str,
    rule: Rule,
    rows: Range<usize>,
    width: usize,
    ranks: &Ranks,
) -> Result<Vec<f64>> {
    let values = file.rows(name, rows.clone())?;
    let breaches = tasks::map(values.chunks(width), |row| rule.breach(row).is_some());
    let first = breaches.iter().position(|&is_bad| is_bad);
    let [first] = ranks.largest([first.map_or(f64::NEG_INFINITY, |k| -((rows.start + k) as f64))]);
    if first.is_finite() {
        let row = -first as usize;
        let values = file.rows(name, row..row + 1)?;
        let column = rule.breach(&values).unwrap_or(0);
        return Err(rule.refuse(file, format!("{name}[{row}, {column}]"), values[column]));
    }
    Ok(values)
}
