//! Joining the other processes of an `mpirun` or `srun`, and sharing the cores with them.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::RangeInclusive;

use super::messages::Messages;
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::record::system_entry;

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
        launched().map_or(Ok(Self::default()), Self::of)
    }

    #[cfg(feature = "mpi")]
    fn of(count: RangeInclusive<usize>) -> Result<Self> {
        let mut world = Self::default();
        let (session, ranks) = super::mpi::Session::start(count, world.messages.clone())?;
        (world.session, world.ranks) = (Some(session), ranks);
        Ok(world)
    }

    #[cfg(not(feature = "mpi"))]
    fn of(count: RangeInclusive<usize>) -> Result<Self> {
        let (least, most) = count.into_inner();
        equilibra_core::require!(
            least == 1,
            "started on {least} ranks{}, but this build has no MPI, so each would solve the whole \
             problem; run one rank, or install with `--features mpi`",
            if most > least { " or more" } else { "" }
        );
        Ok(Self::default())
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

/// The ranks that a launcher has started, if they may be several. The innermost launcher counts:
/// `mpirun` may run within a Slurm step.
fn launched() -> Option<RangeInclusive<usize>> {
    let exactly = |count| (count > 1).then_some(count..=count);
    let is_set = |variable| std::env::var_os(variable).is_some();
    // srun may set PMI_SIZE too. MPICH's own launcher adds MPI_LOCALNRANKS.
    let in_shell = is_in_slurm_shell();
    let pmi = count_in("PMI_SIZE").filter(|_| !in_shell || is_set("MPI_LOCALNRANKS"));
    if let Some(count) = count_in("OMPI_COMM_WORLD_SIZE").or(pmi) {
        return exactly(count);
    }
    // HPE's PALS tells a rank its number and the ranks on its node, but not how many there are.
    if is_set("PALS_RANKID") {
        let before = count_in("PALS_RANKID").unwrap_or(0);
        let on_node = count_in("PALS_LOCAL_SIZE").unwrap_or(1);
        return Some(on_node.max(before.saturating_add(1))..=usize::MAX);
    }
    count_in("SLURM_STEP_NUM_TASKS")
        .filter(|_| !in_shell)
        .and_then(exactly)
}

/// Whether this was typed into a shell from `srun --pty`, whose other tasks run no solve. A step
/// started from that shell inherits its variables, but not its terminal.
fn is_in_slurm_shell() -> bool {
    let is_other_step = |task: usize| {
        let input = std::fs::read_link(format!("/proc/{task}/fd/0"));
        task == std::process::id() as usize || input.is_ok_and(|to| !to.starts_with("/dev/pts"))
    };
    std::env::var_os("SLURM_PTY_PORT").is_some()
        && !count_in("SLURM_TASK_PID").is_some_and(is_other_step)
}

/// The cores of a Slurm job on this node, if they are split among tasks and one process has only
/// one task's share of them.
pub(crate) fn unused_allocation(ranks: &Ranks) -> Option<usize> {
    let is_split = ranks.count() == 1 && count_in("SLURM_NTASKS") > Some(1);
    let own = count_in("SLURM_CPUS_PER_TASK").filter(|_| is_split)?;
    count_in("SLURM_CPUS_ON_NODE").filter(|&all| all > own)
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
