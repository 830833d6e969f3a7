//! How much more memory this process can get, as far as the system says.

use std::fs;
use std::path::Path;

use crate::Result;
use crate::error::require;

/// Bytes of memory in use, and bytes of address space, which `ulimit` counts whether used or not.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Amount {
    pub resident: f64,
    pub mapped: f64,
}

/// Refuses `what` if it needs more `bytes` than this process can get.
pub fn require_room(what: &str, bytes: f64, remedy: &str) -> Result<()> {
    let room = room();
    let available = room.resident.min(room.mapped);
    require!(
        bytes <= available,
        "{what} would need about {:.2} GB of memory, and {:.2} GB are available; {remedy}",
        bytes / 1e9,
        available / 1e9
    );
    Ok(())
}

/// What this process holds.
pub(crate) fn held() -> Amount {
    let status = read("/proc/self/status");
    let bytes = |key| 1024.0 * entry(&status, key).unwrap_or(0.0);
    Amount {
        resident: bytes("VmRSS:"),
        mapped: bytes("VmSize:"),
    }
}

/// What the machine and the control groups have left, and what `ulimit -v` and `-d` leave.
pub(crate) fn room() -> Amount {
    let free = entry(&read("/proc/meminfo"), "MemAvailable:").map(|kibibytes| 1024.0 * kibibytes);
    let groups = in_groups(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
    let (limits, status) = (read("/proc/self/limits"), read("/proc/self/status"));
    let left = |limit, used| Some(entry(&limits, limit)? - 1024.0 * entry(&status, used)?);
    Amount {
        resident: least([free, Some(groups)]),
        mapped: least([
            left("Max address space", "VmSize:"),
            left("Max data size", "VmData:"),
        ]),
    }
}

/// The room in the control groups listed in `membership`, of either version, and in those above
/// them. Cached files do not count as used, since the kernel drops them when it must.
fn in_groups(membership: &str, root: &Path) -> f64 {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, used) = match controllers {
            "" => ("", "memory.max", "anon "),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (controllers, "memory.limit_in_bytes", "total_rss ")
            }
            _ => return None,
        };
        let left = |group: &Path| {
            let folder = root.join(mount).join(group);
            let limit = entry(&read(folder.join(limit)), "")?;
            Some(limit - entry(&read(folder.join("memory.stat")), used).unwrap_or(0.0))
        };
        Some(least(
            Path::new(group.trim_start_matches('/'))
                .ancestors()
                .map(left),
        ))
    };
    least(membership.lines().map(of_line))
}

fn least(bounds: impl IntoIterator<Item = Option<f64>>) -> f64 {
    let least = bounds.into_iter().flatten().fold(f64::INFINITY, f64::min);
    least.max(0.0)
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

/// The number after `key` in one of the kernel's tables. `max` and `unlimited` are none.
fn entry(table: &str, key: &str) -> Option<f64> {
    let rest = table.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_of_either_version_counts() {
        let root = std::env::temp_dir().join(format!("equilibra-groups-{}", std::process::id()));
        for (file, text) in [
            ("memory/slurm/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/slurm/job/memory.limit_in_bytes", "4000\n"),
            ("memory/slurm/job/memory.stat", "rss 7\ntotal_rss 1000\n"),
            ("job/memory.max", "900\n"),
            ("job/memory.stat", "anon 100\nfile 700\nanon_thp 5\n"),
            ("job/step/memory.max", "max\n"),
        ] {
            fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
            fs::write(root.join(file), text).unwrap();
        }
        let memberships = [
            "5:cpu:/job\n4:memory:/slurm/job/step\n0::/\n",
            "0::/job/step\n",
            "0::/\n",
        ];
        let rooms = memberships.map(|membership| in_groups(membership, &root));
        fs::remove_dir_all(root).unwrap();
        assert_eq!(rooms, [3000.0, 800.0, f64::INFINITY]);
    }
}
