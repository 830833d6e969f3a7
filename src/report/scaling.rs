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
        "load_seconds",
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
            &[&PHASES[..], &["loading"]].concat(),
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
    if file.has("projection") {
        describe_projection(page, file)?;
    }
    page.attributes(file, &["settings", "machine"])
}

fn describe_projection(page: &mut Page, file: &Reader) -> Result<()> {
    let cores = file.array::<f64>("projection/cores")?;
    let phases = file.strings("projection/phases")?;
    let limits = file.strings("projection/limiting_phases")?;
    let array = |name: &str, len: usize| file.sized::<f64>(&format!("projection/{name}"), len);
    let speedup = array("speedup", cores.len())?;
    let seconds = array("seconds", cores.len())?;
    let work = array("phase_work_seconds", phases.len())?;
    let times = array("phase_seconds", cores.len() * phases.len())?;
    let time = |count: usize, phase: usize| times[count * phases.len() + phase];
    let names = Vec::from_iter(cores.iter().map(|&n| counted(n as usize, "core")));

    page.heading("Projected on more cores");
    page.paragraph(&file.text("projection/assumptions")?);
    let points = cores.iter().zip(&speedup).map(|(&x, &y)| [x, y]);
    let mut points = Vec::from_iter(points.chain([[1.0, 1.0]]));
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let most = (0..cores.len()).max_by(|&a, &b| cores[a].total_cmp(&cores[b]));
    let losses = most.and_then(|count| {
        let bar = |phase: usize| {
            let ideal = work[phase] / cores[count];
            (
                phases[phase].clone(),
                vec![ideal, time(count, phase) - ideal],
            )
        };
        let mut order = Vec::from_iter(0..phases.len());
        order.sort_by(|&a, &b| time(count, b).total_cmp(&time(count, a)));
        plot::bars(
            &format!("Projected seconds on {}", names[count]),
            &["if perfectly shared", "lost"],
            &Vec::from_iter(order.into_iter().map(bar)),
        )
    });
    // On linear axes the ideal of many cores would flatten the projection.
    let ideal = points.iter().map(|&[cores, _]| [cores; 2]).collect();
    let projected = plot::lines(
        "Projected speed-up",
        ["cores", "speed-up"].map(Axis::Log),
        &[("projected".into(), points)],
        Some(("ideal".into(), ideal)),
    );
    page.plots([projected, losses]);

    let row = |(k, limits): (usize, String)| {
        vec![
            names[k].clone(),
            limits,
            number(seconds[k]),
            number(speedup[k]),
        ]
    };
    let header = ["Cores", "Limiting phases", "Seconds", "Speed-up"];
    page.table(2, &header, (0..cores.len()).zip(limits).map(row));
    let mut header = vec!["Seconds in each phase", "Traced"];
    header.extend(names.iter().map(String::as_str));
    let row = |phase: usize| {
        let mut cells = vec![phases[phase].clone(), number(work[phase])];
        cells.extend((0..cores.len()).map(|count| number(time(count, phase))));
        cells
    };
    page.table(1, &header, (0..phases.len()).map(row));
    Ok(())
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
