//! Numbers with a decimal point or comma, and perhaps with their thousands grouped.

use super::records::Records;

/// Marks that group thousands and never start decimals.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub(super) enum Reading {
    Number(f64),
    /// As in `1,234`: the value if the mark starts decimals, and if it groups thousands.
    Either {
        mark: char,
        decimal: f64,
        grouped: f64,
    },
    NoNumber,
}

pub(super) fn read(field: &str) -> Reading {
    let field = &*match field.contains('−') {
        true => std::borrow::Cow::Owned(field.replace('−', "-")),
        false => field.into(),
    };
    match (with_mark(field, '.', ','), with_mark(field, ',', '.')) {
        (Some(decimal), Some(grouped)) if field.contains('.') => Reading::Either {
            mark: '.',
            decimal,
            grouped,
        },
        (Some(grouped), Some(decimal)) if field.contains(',') => Reading::Either {
            mark: ',',
            decimal,
            grouped,
        },
        (Some(value), _) | (_, Some(value)) => Reading::Number(value),
        (None, None) => Reading::NoNumber,
    }
}

/// The value if `mark` starts the decimals, so that `other` can only group thousands.
fn with_mark(field: &str, mark: char, other: char) -> Option<f64> {
    let groups = |c: char| c == other || SPACERS.contains(&c);
    if !field.contains(|c| groups(c) || c == ',') {
        return fast_float2::parse(field).ok();
    }
    let (whole, decimals) = field.split_once(mark).unwrap_or((field, "0"));
    if whole.contains(groups) {
        let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let mut parts = whole.trim_start_matches(['-', '+']).split(groups);
        let first = parts.next()?;
        let leads = (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0');
        if !(leads && parts.all(|part| part.len() == 3 && digits(part))) {
            return None;
        }
    }
    fast_float2::parse(format!("{}.{decimals}", whole.replace(groups, ""))).ok()
}

/// The decimal mark of a table, where its plain cases or else its delimiter settle it.
pub(super) struct Convention {
    point: bool,
    comma: bool,
    delimiter: u8,
}

impl Convention {
    pub fn of(mut records: Records) -> Self {
        let (mut point, mut comma, mut fields) = (false, false, Vec::new());
        while records.next(&mut fields).is_some() {
            for field in fields.iter().filter(|field| field.contains(['.', ','])) {
                match (with_mark(field, '.', ','), with_mark(field, ',', '.')) {
                    (Some(_), None) => point = true,
                    (None, Some(_)) => comma = true,
                    _ => {}
                }
            }
        }
        Self {
            point,
            comma,
            delimiter: records.delimiter,
        }
    }

    /// Whether `mark` starts the decimals of a number that could be read either way.
    pub fn is_decimal(&self, mark: char) -> Option<bool> {
        let usual = if self.delimiter == b';' { ',' } else { '.' };
        match (self.point, self.comma) {
            (true, false) => Some(mark == '.'),
            (false, true) => Some(mark == ','),
            (false, false) if mark == usual => Some(true),
            _ => None,
        }
    }
}
