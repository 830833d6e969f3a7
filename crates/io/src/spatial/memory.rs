//! Refusing a problem that memory cannot hold.

use rustix::process::{Resource, getrlimit};

use crate::record::system_entry;
use equilibra_core::Result;
use equilibra_core::error::require;

/// Refuses `what` if it needs more `bytes` than this process can get.
pub(super) fn require_room(what: &str, bytes: f64, remedy: &str) -> Result<()> {
    let available = available();
    require!(
        bytes <= available,
        "{what} would need about {:.1} GB of memory, and {:.1} GB are available; {remedy}",
        bytes / 1e9,
        available / 1e9
    );
    Ok(())
}

/// The least of the free memory, the limits of this process's control groups, and its own.
fn available() -> f64 {
    let number = |text: &str| text.split_whitespace().next()?.parse::<f64>().ok();
    let read = |path: &str| std::fs::read_to_string(path).ok();
    let free = system_entry("/proc/meminfo", "MemAvailable").and_then(|text| number(&text));
    let groups = read("/proc/self/cgroup").unwrap_or_default();
    let group = groups.lines().find_map(|line| line.strip_prefix("0::"));
    let group_limits =
        (std::path::Path::new(group.unwrap_or("/")).ancestors()).filter_map(|group| {
            number(&read(&format!(
                "/sys/fs/cgroup{}/memory.max",
                group.display()
            ))?)
        });
    let own = getrlimit(Resource::As).current.map(|bytes| bytes as f64);
    let limits = free
        .map(|kibibytes| kibibytes * 1024.0)
        .into_iter()
        .chain(own);
    limits.chain(group_limits).fold(f64::INFINITY, f64::min)
}
