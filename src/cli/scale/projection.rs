//! The projection on more cores: making it, and showing it.

use std::process::ExitCode;

use serde::{Deserialize, Serialize};

use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::trace::{self, Machine};
use equilibra_core::solve::Control;
use equilibra_core::{Result, Settings, Status};
use equilibra_io::kinds::Loaded;
use equilibra_io::request::Input;
use equilibra_io::store::Writer;
use equilibra_io::text::Findings;

/// The most phases that are named as limits, and the least share of the time that each must waste.
const NAMED: (usize, f64) = (3, 0.05);

/// Lists have an entry for each number of cores.
#[derive(Serialize, Deserialize)]
pub(super) struct Projection {
    /// How the traced run ended.
    pub status: String,
    cores: Vec<usize>,
    pub speedup: Vec<f64>,
    seconds: Vec<f64>,
    memory_seconds: Vec<f64>,
    limiting_phases: Vec<Vec<String>>,
    phases: Vec<Phase>,
    work_seconds: f64,
    handover_seconds: f64,
    wake_seconds: f64,
    forks_are_measured: bool,
    bandwidth: f64,
}

#[derive(Serialize, Deserialize)]
struct Phase {
    name: String,
    work_seconds: f64,
    seconds: Vec<f64>,
}

impl Projection {
    /// Loads and solves a problem on the global pool, which has one thread.
    pub fn trace(
        input: &Input,
        settings: &Settings,
        cores: &[usize],
        bandwidth: f64,
    ) -> Result<(Self, ExitCode)> {
        let machine = Machine::measure(bandwidth)?;
        let (status, found) = trace::project(machine, cores, || -> Result<Status> {
            let _phase = trace::phase("load");
            let loaded = Loaded::new(input, &Ranks::default(), &mut Findings::default())?;
            let solved = loaded.problem.solve(settings, &mut Control::default())?;
            let status = solved.1.status;
            // A measured run does not time the freeing of its memory either.
            std::mem::forget(solved);
            std::mem::forget(loaded);
            Ok(status)
        });
        let status = status?;
        let projection = Self::new(status, machine, cores, found);
        Ok((projection, crate::cli::exit_code(status)))
    }

    fn new(status: Status, machine: Machine, cores: &[usize], found: trace::Projection) -> Self {
        let phase = |(k, name): (usize, &&str)| Phase {
            name: (*name).into(),
            work_seconds: found.work[k],
            seconds: found.seconds.iter().map(|phases| phases[k]).collect(),
        };
        let mut phases = Vec::from_iter(found.phases.iter().enumerate().skip(1).map(phase));
        phases.sort_by(|a, b| b.work_seconds.total_cmp(&a.work_seconds));
        let work_seconds: f64 = phases.iter().map(|phase| phase.work_seconds).sum();
        let total = |k: usize| phases.iter().map(|phase| phase.seconds[k]).sum::<f64>();
        let seconds = Vec::from_iter((0..cores.len()).map(total));
        let limits = |k: usize| {
            let waste = |phase: &Phase| phase.seconds[k] - phase.work_seconds / cores[k] as f64;
            let mut worst =
                Vec::from_iter(phases.iter().filter(|p| waste(p) > NAMED.1 * seconds[k]));
            worst.sort_by(|a, b| waste(b).total_cmp(&waste(a)));
            worst
                .iter()
                .take(NAMED.0)
                .map(|phase| phase.name.clone())
                .collect()
        };
        Self {
            status: status.name().into(),
            cores: cores.to_vec(),
            speedup: seconds.iter().map(|time| work_seconds / time).collect(),
            limiting_phases: (0..cores.len()).map(limits).collect(),
            memory_seconds: found.memory_seconds,
            seconds,
            phases,
            work_seconds,
            handover_seconds: machine.handover,
            wake_seconds: machine.wake,
            forks_are_measured: machine.is_measured,
            bandwidth: machine.bandwidth,
        }
    }

    fn assumptions(&self) -> String {
        format!(
            "A projection, not a measurement: a trace of one thread, replayed with {:.1} µs for a \
             fork or a join, {:.0} µs to wake a thread, and {} GB/s of memory.{}",
            1e6 * self.handover_seconds,
            1e6 * self.wake_seconds,
            self.bandwidth / 1e9,
            match self.forks_are_measured {
                true => "",
                false => " The first two are assumed, as this machine is too busy to measure them.",
            }
        )
    }

    pub fn text(&self) -> String {
        let line = |name: &str, first: f64, rest: &[f64], decimals: usize| {
            let cells = [first].into_iter().chain(rest.iter().copied());
            let cells: String = cells.map(|cell| format!("{cell:>10.decimals$}")).collect();
            format!("{name:<26}{cells}")
        };
        let cores = Vec::from_iter(self.cores.iter().map(|&cores| cores as f64));
        let mut lines = vec![
            self.assumptions(),
            String::new(),
            line("cores", 1.0, &cores, 0),
            line("projected speed-up", 1.0, &self.speedup, 2),
            line("seconds", self.work_seconds, &self.seconds, 3),
        ];
        for phase in &self.phases {
            let name = format!("  {}", phase.name);
            lines.push(line(&name, phase.work_seconds, &phase.seconds, 3));
        }
        lines.push(line(
            "of these, short of memory",
            0.0,
            &self.memory_seconds,
            3,
        ));
        let limits = self.cores.iter().zip(&self.limiting_phases);
        for (cores, phases) in limits.filter(|(_, phases)| !phases.is_empty()) {
            lines.push(format!(
                "On {cores} cores the limits are: {}.",
                phases.join(", ")
            ));
        }
        lines.join("\n")
    }

    /// Writes the group `projection`. Its `phase_seconds` have a row for each number of cores.
    pub fn store(&self, out: &mut Writer) -> Result<()> {
        let cores = Vec::from_iter(self.cores.iter().map(|&cores| cores as f64));
        let of_phases = |k: usize| self.phases.iter().map(move |phase| phase.seconds[k]);
        let phase_seconds = Vec::from_iter((0..cores.len()).flat_map(of_phases));
        let work = Vec::from_iter(self.phases.iter().map(|phase| phase.work_seconds));
        for (name, values) in [
            ("cores", &cores),
            ("speedup", &self.speedup),
            ("seconds", &self.seconds),
            ("memory_seconds", &self.memory_seconds),
            ("phase_work_seconds", &work),
            ("phase_seconds", &phase_seconds),
        ] {
            out.array(&format!("projection/{name}"), values)?;
        }
        let names = Vec::from_iter(self.phases.iter().map(|phase| phase.name.clone()));
        let limits = Vec::from_iter(self.limiting_phases.iter().map(|names| names.join(", ")));
        out.strings("projection/phases", &names)?;
        out.strings("projection/limiting_phases", &limits)?;
        out.attribute("projection/assumptions", self.assumptions().as_str())
    }
}
