//! Joining the other processes of an `mpirun` or `srun`, and sharing the cores with them.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::record::system_entry;

/// What the reductions between ranks have cost this one, waiting included.
#[derive(Clone, Copy, Default)]
pub(crate) struct Messages {
    pub count: u64,
    pub bytes: u64,
    pub seconds: f64,
}

/// This process's place among those that share a solve.
#[derive(Default)]
pub(crate) struct World {
    pub ranks: Ranks,
    pub messages: std::sync::Arc<std::sync::Mutex<Messages>>,
    #[cfg(feature = "mpi")]
    session: Option<super::mpi::Session>,
}

impl World {
    /// Starts MPI if a launcher started several ranks. Otherwise it costs nothing.
    pub fn join() -> Result<Self> {
        // The innermost launcher counts: mpirun may run within a Slurm step.
        let launchers = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
        match launchers.into_iter().find_map(count_in) {
            None | Some(1) => Ok(Self::default()),
            Some(count) => Self::of(count),
        }
    }

    #[cfg(feature = "mpi")]
    fn of(count: usize) -> Result<Self> {
        let mut world = Self::default();
        let (session, ranks) = super::mpi::Session::start(count, world.messages.clone())?;
        (world.session, world.ranks) = (Some(session), ranks);
        Ok(world)
    }

    #[cfg(not(feature = "mpi"))]
    fn of(count: usize) -> Result<Self> {
        Err(equilibra_core::Error::Input(format!(
            "started on {count} ranks, but this build has no MPI, so each would solve the whole \
             problem; run one rank, or install with `--features mpi`"
        )))
    }

    /// Leaves in good order, once all ranks have finished.
    pub fn leave(self) {
        #[cfg(feature = "mpi")]
        if let Some(session) = self.session {
            session.finish();
        }
    }

    /// Ends all ranks with the exit code `code`, since they may be waiting for this one.
    pub fn abandon(self, code: u8) -> std::process::ExitCode {
        #[cfg(feature = "mpi")]
        if let Some(session) = self.session {
            session.abort(code);
        }
        code.into()
    }
}

fn count_in(variable: &str) -> Option<usize> {
    std::env::var(variable)
        .ok()?
        .parse()
        .ok()
        .filter(|&n| n > 0)
}

fn allowed_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// This rank's part of the cores that its affinity, its quota and Slurm allow.
pub(crate) fn thread_count(ranks: &Ranks) -> usize {
    let (on_host, on_cores) = neighbours(ranks);
    let on_node = count_in("SLURM_CPUS_ON_NODE").map(|cores| cores / on_host);
    let allocated = count_in("SLURM_CPUS_PER_TASK").or(on_node);
    let share = (allowed_cores() / on_cores).min(allocated.unwrap_or(usize::MAX));
    count_in("RAYON_NUM_THREADS").unwrap_or(share.max(1))
}

/// The ranks on this host, and those of them that are allowed the same cores. Both count this one.
fn neighbours(ranks: &Ranks) -> (usize, usize) {
    if ranks.count() == 1 {
        return (1, 1);
    }
    let system = rustix::system::uname();
    let cores = system_entry("/proc/self/status", "Cpus_allowed_list");
    let host = system.nodename();
    (alike(ranks, host), alike(ranks, (host, cores)))
}

/// The number of ranks, this one included, that pass an equal `value`.
pub(crate) fn alike(ranks: &Ranks, value: impl std::hash::Hash) -> usize {
    let own = BuildHasherDefault::<DefaultHasher>::default().hash_one(value) as i64;
    ranks
        .gather(own)
        .iter()
        .filter(|&&other| other == own)
        .count()
}

/// Whether any rank is bound to a single core of a larger machine.
pub(crate) fn is_confined(ranks: &Ranks) -> bool {
    let online = || std::fs::read_to_string("/sys/devices/system/cpu/online");
    let confined = ranks.count() > 1
        && allowed_cores() == 1
        && online().is_ok_and(|cores| cores.contains(['-', ',']));
    ranks.total([f64::from(confined)])[0] > 0.0
}
