//! Spans of time as people and Slurm write them.

use std::time::Duration;

const UNITS: [(&[&str], f64); 5] = [
    (&["ms"], 0.001),
    (&["s", "sec", "secs", "second", "seconds"], 1.0),
    (&["m", "min", "mins", "minute", "minutes"], 60.0),
    (&["h", "hr", "hrs", "hour", "hours"], 3600.0),
    (&["d", "day", "days"], 86_400.0),
];

/// A span such as `90s`, `10m`, `1.5h`, `1h30m` or `2d`, or on a clock: `M:S`, `H:M:S`,
/// `D-H[:M[:S]]`. A bare number counts units of `bare` seconds.
pub fn duration(text: &str, bare: f64) -> Option<Duration> {
    let text = text.trim().to_lowercase();
    let seconds = match text.parse::<f64>() {
        Ok(number) => number * bare,
        Err(_) if text.ends_with(char::is_alphabetic) => with_units(&text)?,
        Err(_) => on_clock(&text)?,
    };
    Duration::try_from_secs_f64(seconds).ok()
}

fn with_units(mut text: &str) -> Option<f64> {
    let mut seconds = 0.0;
    while !text.is_empty() {
        // No unit starts with the e of an exponent.
        let (number, rest) = text.split_at(text.find(|c: char| c.is_alphabetic() && c != 'e')?);
        text = rest.trim_start_matches(char::is_alphabetic);
        let unit = &rest[..rest.len() - text.len()];
        let number = number.trim().parse().ok().filter(|&n: &f64| n >= 0.0)?;
        seconds += number * UNITS.iter().find(|known| known.0.contains(&unit))?.1;
    }
    Some(seconds)
}

fn on_clock(text: &str) -> Option<f64> {
    let fields = Vec::from_iter(text.split(['-', ':']));
    let units: &[f64] = match fields.len() {
        _ if text.contains('-') => &[86_400.0, 3600.0, 60.0, 1.0],
        2 => &[60.0, 1.0],
        _ => &[3600.0, 60.0, 1.0],
    };
    let term =
        |(k, field): (usize, &&str)| Some(f64::from(field.parse::<u32>().ok()?) * units.get(k)?);
    fields.iter().enumerate().map(term).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_add_up_and_all_else_is_refused() {
        for (text, seconds) in [
            ("0", 0.0),
            ("0s", 0.0),
            ("2.5e-1", 0.25),
            ("1e3s", 1000.0),
            ("500ms", 0.5),
            (" 10 Minutes", 600.0),
            ("1h30m", 5400.0),
            ("1d 2h 3sec", 93_603.0),
            ("1:00:30", 3630.0),
        ] {
            let expected = Duration::from_secs_f64(seconds);
            assert_eq!(duration(text, 1.0), Some(expected), "{text}");
        }
        for text in [
            "", "m", "-1s", "1h-5m", "1h30", "5e", "10é", "inf", "1:", "1e300d",
        ] {
            assert_eq!(duration(text, 1.0), None, "{text}");
        }
    }
}
