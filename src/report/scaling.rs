//! A scaling run.

use super::page::{Page, number};
use super::plot::{self, Axis, Series};
use super::runs::PHASES;
use equilibra_core::Result;
use equilibra_io::store::Reader;
use equilibra_io::text::counted;

/// Each array, its heading, and the unit in which it is shown.
const COLUMNS: [(&str, &str, f64); 8] = [
    ("threads", "Threads", 1.0),
    ("seconds", "Seconds", 1.0),
    ("speedup", "Speed-up", 1.0),
    ("efficiency", "Efficiency %", 0.01),
    ("serial_share", "Serial %", 0.01),
    ("peak_memory_bytes", "Peak MB", 1e6),
    ("bandwidth", "GB/s", 1e9),
    ("bandwidth_limit", "Limit GB/s", 1e9),
];

pub(super) fn describe(page: &mut Page, file: &Reader) -> Result<()> {
    let threads = file.array::<f64>("scale/threads")?;
    let arrays = |names: &[&str]| -> Result<Vec<Vec<f64>>> {
        (names
            .iter()
            .map(|name| file.sized(&format!("scale/{name}"), threads.len())))
        .collect()
    };
    let figures = arrays(&COLUMNS.map(|column| column.0))?;
    let times = arrays(&[
        "setup_seconds",
        "price_seconds",
        "restrict_seconds",
        "iterate_seconds",
    ])?;
    let runs = || 0..threads.len();

    page.heading(&format!(
        "The {} scaling of {}",
        file.text("scale/mode")?,
        file.text("source")?
    ));
    let measured = (
        "measured".into(),
        runs().map(|k| [threads[k], figures[2][k]]).collect(),
    );
    let bar = |k: usize| {
        (
            counted(threads[k] as usize, "thread"),
            times.iter().map(|phase| phase[k]).collect(),
        )
    };
    page.plots([
        speed_up(&[measured], threads.first().copied().unwrap_or(1.0)),
        plot::bars(
            "Seconds in each phase",
            &PHASES,
            &Vec::from_iter(runs().map(bar)),
        ),
    ]);
    let row = |k: usize| {
        figures
            .iter()
            .zip(COLUMNS)
            .map(|(values, column)| number(values[k] / column.2))
            .collect()
    };
    page.table(0, &COLUMNS.map(|column| column.1), runs().map(row));
    page.attributes(file, &["settings", "machine"])
}

/// Speed-ups over a run on `base` threads, against the ideal line.
pub(super) fn speed_up(series: &[Series], base: f64) -> Option<String> {
    let most = series
        .iter()
        .flat_map(|line| &line.1)
        .map(|point| point[0])
        .fold(base, f64::max);
    let ideal = ("ideal".into(), vec![[base, 1.0], [most, most / base]]);
    plot::lines(
        "Speed-up",
        [Axis::Count("threads"), Axis::Linear("speed-up")],
        series,
        Some(ideal),
    )
}
