//! Times and amounts of memory, as study files and flags give them.

use std::time::Duration;

/// A positive span of time. A bare number counts units of `bare` seconds.
pub(super) fn duration(text: &str, bare: f64) -> Result<Duration, String> {
    let span = equilibra_io::text::duration(text, bare);
    let span = span.filter(|span| !span.is_zero() && span.as_secs_f64() < 1e9);
    span.ok_or("give a positive time such as 90s, 10m, 2h, 3d or 1-12:00:00".into())
}

/// Bytes, from an amount such as `500M` or `1.5G`. As in Slurm, a K is 1024.
pub(super) fn bytes(text: &str) -> Result<u64, String> {
    let (number, unit) = number_and_unit(text);
    let letter = unit.trim_end_matches('b').trim_end_matches('i');
    let power = ["k", "m", "g", "t"]
        .iter()
        .position(|&known| known == letter);
    let bytes = number
        .zip(power)
        .map(|(number, power)| number * 1024f64.powi(power as i32 + 1));
    let bytes = bytes.filter(|bytes| (1.0..1e18).contains(bytes));
    bytes
        .map(|bytes| bytes as u64)
        .ok_or("give an amount with its unit, such as 500M or 4G".into())
}

/// A whole number from 1 to a million.
pub(super) fn count(text: &str) -> Result<usize, String> {
    let count = text
        .trim()
        .parse()
        .ok()
        .filter(|count| (1..=1_000_000).contains(count));
    count.ok_or("give a whole number from 1 to 1000000".into())
}

fn number_and_unit(text: &str) -> (Option<f64>, String) {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    (
        number.trim().parse().ok(),
        text.trim()[number.len()..].to_lowercase(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_as_slurm_and_people_write_them() {
        for (text, seconds) in [
            ("30", 1800),
            ("90s", 90),
            ("1.5 h", 5400),
            ("2:30", 150),
            ("02:00:00", 7200),
            ("1-12", 129_600),
            ("1-0:1:1", 86_461),
        ] {
            assert_eq!(duration(text, 60.0), Ok(Duration::from_secs(seconds)));
        }
        for text in ["", "0", "-5", "inf", "nan", "3 weeks", "1:2:3:4", "1e300"] {
            assert!(duration(text, 1.0).is_err(), "{text}");
        }
    }

    #[test]
    fn memory_needs_its_unit() {
        assert_eq!(
            ["500M", "1.5 GiB", "2kb"].map(bytes),
            [500 << 20, 3 << 29, 2048].map(Ok)
        );
        assert!(
            ["4000", "G", "-1G", "4X"]
                .map(bytes)
                .iter()
                .all(Result::is_err)
        );
    }
}
