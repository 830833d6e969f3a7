//! The traffic experiments of He, Liao and Qian (2006), He, Liao and Yuan (2006), and Tao and
//! Yuan (2012).

use super::network::Network;
use super::table::{BAND, Mark, Table, is_near};
use super::trial::{Record, Trial, records};
use equilibra_core::Result;

/// A run that stops as the papers' do.
struct Counted<'a> {
    trial: Trial<'a>,
    first_error: f64,
}

impl<'a> Counted<'a> {
    /// Starts on the limit and from the flows of `record`.
    fn new(network: &'a Network, record: &Record, scale: f64, setting: &str) -> Result<Self> {
        let problem = network.problem(record.text("limit").parse().ok(), scale);
        let mut start = problem.origin();
        start.x[0].fill(record.number("start"));
        let mut trial = Trial::new(problem, start, setting)?;
        let first_error = trial.errors()[0];
        Ok(Self { trial, first_error })
    }

    fn published(network: &'a Network, record: &Record) -> Result<Self> {
        let (method, variant) = (record.text("method"), record.text("variant"));
        // The slack's s is fixed at H/ν, rounded up so that its test passes.
        let slack = if method == "apbpcm" {
            "s0=5.555555556"
        } else {
            ""
        };
        let setting = format!("{method} preset=published {variant} {slack}");
        Self::new(network, record, record.number("scale"), &setting)
    }

    /// The iterations and evaluations to `tolerance`. The paths' error is relative to its first.
    fn reach(&mut self, tolerance: f64) -> Result<[f64; 2]> {
        let iterations = self.trial.until(|trial| {
            let mut errors = trial.errors();
            errors[0] /= self.first_error;
            errors.iter().all(|&error| error <= tolerance)
        })?;
        let evaluations = self.trial.problem.evaluations() as f64;
        Ok([
            iterations,
            if iterations.is_nan() {
                iterations
            } else {
                evaluations
            },
        ])
    }
}

fn agree(columns: &[&str]) -> impl Fn(&Record, &Record) -> bool {
    move |a, b| {
        columns
            .iter()
            .all(|column| a.text(column) == b.text(column))
    }
}

fn case(record: &Record) -> String {
    match record.text("limit") {
        "" => record.text("network").into(),
        limit => format!("{}, limit {limit}", record.text("network")),
    }
}

pub(super) fn run() -> Result<Vec<Table>> {
    let (networks, records) = (Network::both(), records!("published/traffic_counts.csv"));
    let network =
        |record: &Record| &networks[usize::from(record.text("network") == networks[1].0)].1;
    let is_best = |r: &&Record| r.text("paper") == "He-Liao-Qian" && r.number("tolerance") == 1e-6;
    let best = || records.iter().filter(is_best);

    let mut tables = Vec::new();
    for record in best().filter(|record| record.number("limit") == 40.0) {
        tables.push(links(network(record), record)?);
    }
    for records in records.chunk_by(agree(&["paper", "method", "variant"])) {
        let mut table = counts_table(&records[0]);
        for records in records.chunk_by(agree(&["network", "limit"])) {
            let mut run = Counted::published(network(&records[0]), &records[0])?;
            for record in records {
                count(&mut table, &mut run, record)?;
            }
        }
        tables.push(table);
    }
    let mut defaults = Table::new(
        "This program's defaults: evaluations to 1e-6 by the better of ipsalm and apbpcm \
         (in brackets: with costs times 1e-3 and 1e3)",
        "fewer than the best published count, and within a factor of 2 at any scale.",
        "the defaults should do better.",
    );
    for record in best() {
        compete(&mut defaults, network(record), record)?;
    }
    tables.push(defaults);
    Ok(tables)
}

/// The flows and tolls where the published run of APBPCM ends.
fn links(network: &Network, setup: &Record) -> Result<Table> {
    let mut table = Table::new(
        format!(
            "He, Liao and Qian 2006; Tao and Yuan 2012: flow / toll on {}",
            case(setup)
        ),
        "the published flows, and tolls within the range of the valid ones.",
        "the printed costs give another toll; a cross term of 0.1 for 0.3 on link 25 gives theirs.",
    );
    let mut run = Counted::published(network, setup)?;
    run.reach(1e-9)?;
    let point = run.trial.method.point();
    let records = records!("published/traffic_links.csv").into_iter();
    let records = records.filter(|record| agree(&["network"])(record, setup));
    for ((record, flow), lambda) in records
        .zip(network.link_flows(&point.x[0]))
        .zip(&point.lambda)
    {
        let toll = (0.0 - lambda / setup.number("scale")).max(0.0);
        let published = ["published_flow", "published_toll"].map(|column| record.text(column));
        let measured = [format!("{flow:.2}"), format!("{toll:.1}")];
        let [least, greatest] =
            ["reference_least_toll", "reference_greatest_toll"].map(|c| record.number(c));
        let mark = match (toll - record.number("published_toll")).abs() {
            _ if measured == published => Mark::Exact,
            ..0.2 => Mark::Close,
            // Both are among the valid tolls.
            _ if (least..=greatest).contains(&record.number("published_toll")) => Mark::Close,
            _ => Mark::NotReproducible,
        };
        let holds = measured[0] == published[0]
            && (flow - record.number("reference_flow")).abs() <= 1e-4
            && (least - 1e-3..=greatest + 1e-3).contains(&toll);
        let range = match greatest - least {
            ..0.05 => format!("{least:.1}"),
            _ => format!("{least:.1} to {greatest:.1}"),
        };
        let case = format!("link {}", record.text("link"));
        table.push(
            [&case, &published.join(" / "), &measured.join(" / "), &range],
            mark,
            holds,
        );
    }
    Ok(table)
}

fn has_inner_solver(record: &Record) -> bool {
    ["psalm", "pbdm"].contains(&record.text("method"))
}

fn counts_table(record: &Record) -> Table {
    let method = record.text("method");
    let source = match record.text("paper") {
        "He-Liao-Qian" => "He, Liao and Qian 2006, table 6.1",
        "He-Liao-Yuan" => "He, Liao and Yuan 2006, table 5.5",
        "Tao-Yuan" => "Tao and Yuan 2012",
        _ => "In no paper",
    };
    let setting = format!("{method} {}", record.text("variant"));
    Table::new(
        format!(
            "{source}: iterations / evaluations of {}",
            setting.trim_end()
        ),
        match has_inner_solver(record) {
            true => {
                "iterations within 15% of the reference. Evaluations depend on the inner solver."
            }
            false => "within 15% of the reference.",
        },
        match method {
            "lqp" => "the printed formulas need about a third more iterations; no cause is known.",
            "ipsalm" => {
                "the printed method is slower with the printed H = 1.1; H = 0.2 comes near."
            }
            "psalm" => "the paper gives neither the correction nor the inner tolerance.",
            "pbdm" => {
                "the largest step that the method allows needs over ten times the iterations."
            }
            _ => "neither gamma nor the scale of the costs is given.",
        },
    )
}

fn count(table: &mut Table, run: &mut Counted, record: &Record) -> Result<()> {
    let measured = run.reach(record.number("tolerance"))?;
    let pair =
        |who| ["iterations", "evaluations"].map(|what| record.number(&format!("{who}_{what}")));
    let (published, reference) = (pair("published"), pair("reference"));
    let holds = is_near(measured[0], reference[0], BAND)
        && (has_inner_solver(record) || is_near(measured[1], reference[1], BAND));
    let mark = Mark::of(&[0, 1].map(|k| (published[k], measured[k])), BAND);
    let show = |[iterations, evaluations]: [f64; 2]| match iterations.is_nan() {
        true => String::new(),
        false => format!("{iterations} / {evaluations}"),
    };
    let case = format!("{}, {}", case(record), record.text("tolerance"));
    table.push(
        [&case, &show(published), &show(measured), &show(reference)],
        mark,
        holds,
    );
    Ok(())
}

fn compete(table: &mut Table, network: &Network, record: &Record) -> Result<()> {
    let mut counts = [f64::NAN; 3];
    for (count, factor) in counts.iter_mut().zip([1.0, 1e-3, 1e3]) {
        for method in ["ipsalm", "apbpcm"] {
            let mut run = Counted::new(network, record, factor * record.number("scale"), method)?;
            *count = count.min(run.reach(1e-6)?[1]);
        }
    }
    let ([plain, small, large], published) = (counts, record.number("published_evaluations"));
    let is_steady = counts
        .iter()
        .all(|&count| count < 2.0 * plain && plain < 2.0 * count);
    let mark = if plain < published {
        Mark::Better
    } else {
        Mark::NotReproducible
    };
    let measured = format!("{plain} ({small}, {large})");
    table.push(
        [&case(record), &published, &measured, &""],
        mark,
        mark == Mark::Better && is_steady,
    );
    Ok(())
}
