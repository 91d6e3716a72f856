//! How much memory this process can really have.

use std::fs;
use std::path::Path;

/// The share of it that a solve may plan for. The rest is for the matrices and the allocator.
const USABLE: f64 = 0.75;
/// Where the system does not tell.
const USUAL_BUDGET: u64 = 16 << 30;

/// The bytes that a solve may take unless it is given a [budget](crate::Solver::memory_budget).
///
/// On Linux that is three quarters of the least of the machine's memory, the limit of the process's
/// control group, and what `ulimit -v` leaves. Elsewhere it is 16 GiB.
pub fn default_memory_budget() -> usize {
    let limits = [kibibytes("/proc/meminfo", "MemTotal:"), control_group(), address_space()];
    let least = limits.into_iter().flatten().min();
    let budget = least.map_or(USUAL_BUDGET, |bytes| (USABLE * bytes as f64) as u64);
    usize::try_from(budget).unwrap_or(usize::MAX)
}

/// The number that follows `label` at the start of a line. A word such as `unlimited` is none.
fn number(path: impl AsRef<Path>, label: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

fn kibibytes(path: &str, label: &str) -> Option<u64> {
    number(path, label).map(|count| count.saturating_mul(1024))
}

fn address_space() -> Option<u64> {
    let limit = number("/proc/self/limits", "Max address space")?;
    Some(limit.saturating_sub(kibibytes("/proc/self/status", "VmSize:").unwrap_or(0)))
}

/// The least limit of the process's group and its ancestors, in either version of control groups.
fn control_group() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit_of = |group: &Path| number(Path::new(root).join(group).join(file), "");
        Path::new(group).ancestors().filter_map(limit_of).min()
    };
    groups.lines().filter_map(limit).min()
}
