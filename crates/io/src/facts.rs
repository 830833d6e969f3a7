//! Named figures that are printed, put into JSON and stored alike.

use crate::text::grouped;

/// A figure, or the value of an attribute.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Integer(i64),
    Number(f64),
    Text(String),
}

macro_rules! value_from {
    ($($source:ty => |$it:ident| $value:expr),* $(,)?) => {$(
        impl From<$source> for Value {
            fn from($it: $source) -> Self {
                $value
            }
        }
    )*};
}

value_from! {
    i64 => |it| Value::Integer(it),
    u64 => |it| Value::Integer(i64::try_from(it).unwrap_or(i64::MAX)),
    usize => |it| Value::from(it as u64),
    f64 => |it| Value::Number(it),
    String => |it| Value::Text(it),
    &str => |it| Value::Text(it.into()),
}

/// Figures in order, each under its JSON name, such as `od_pairs`.
#[derive(Clone, Debug, Default)]
pub struct Facts(pub Vec<(String, Value)>);

impl<'a> FromIterator<(&'a str, Value)> for Facts {
    fn from_iter<I: IntoIterator<Item = (&'a str, Value)>>(facts: I) -> Self {
        Self(
            facts
                .into_iter()
                .map(|(name, value)| (name.into(), value))
                .collect(),
        )
    }
}

impl Facts {
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0.push((name.into(), value.into()));
        self
    }

    pub fn and(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    /// One line of JSON, in which a number that is not finite is null.
    pub fn json(&self) -> String {
        let field = |(name, value): &(String, Value)| {
            let value = match value {
                Value::Integer(value) => serde_json::Value::from(*value),
                Value::Number(value) => (*value).into(),
                Value::Text(text) => text.as_str().into(),
            };
            (name.clone(), value)
        };
        serde_json::Value::Object(self.0.iter().map(field).collect()).to_string()
    }

    /// Aligned lines for people.
    pub fn table(&self) -> String {
        let width = self.0.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        let line = |(name, value): &(String, Value)| {
            let label = name.replace('_', " ").replace("od pairs", "OD pairs");
            let value = match value {
                Value::Integer(value) => grouped(*value),
                Value::Number(value) => rounded(*value),
                Value::Text(text) => text.clone(),
            };
            format!("  {label:width$}  {value}")
        };
        self.0.iter().map(line).collect::<Vec<_>>().join("\n")
    }
}

/// A number to ten digits, or to three if it is small enough to be an error.
pub fn rounded(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        1e-3..1e15 => (format!("{value:.9e}").parse().unwrap_or(value)).to_string(),
        ..1e-3 => format!("{value:.2e}"),
        _ => format!("{value:.9e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_easy_to_read() {
        let integers = [0, 999, 1000, -999, -1_234_567].map(grouped);
        assert_eq!(integers, ["0", "999", "1,000", "-999", "-1,234,567"]);
        let numbers = [0.0, 0.1 + 0.2, 4_231_335.287_107_44, -1.2345e-9, f64::NAN].map(rounded);
        assert_eq!(numbers, ["0", "0.3", "4231335.287", "-1.23e-9", "NaN"]);
    }
}
