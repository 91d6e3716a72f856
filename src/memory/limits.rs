//! What the system lets this process have.

use std::path::Path;

/// The last-level cache of a processor that does not tell its own.
const USUAL_CACHE: u64 = 32 << 20;

/// The text of a file, if there is one.
type Files<'f> = &'f dyn Fn(&str) -> Option<String>;

/// The bytes that each limit leaves beside what the process holds. `None` is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Limits {
    /// These two count the pages that are written.
    pub(super) machine: Option<u64>,
    pub(super) control_group: Option<u64>,
    /// `ulimit -v` counts all that is mapped, and `ulimit -d` all that could be written.
    pub(super) address_space: Option<u64>,
    pub(super) data: Option<u64>,
    /// What faer maps on each thread that multiplies matrices, if a limit counts that.
    pub(super) product_buffer: u64,
}

impl Limits {
    pub(super) fn of_this_process() -> Self {
        Self::in_files(&|path| std::fs::read_to_string(path).ok())
    }

    fn in_files(read: Files<'_>) -> Self {
        let [status, ulimits, machine] =
            ["/proc/self/status", "/proc/self/limits", "/proc/meminfo"]
                .map(|path| read(path).unwrap_or_default());
        let left = |limit: Option<u64>, held: &str| {
            Some(limit?.saturating_sub(kibibytes(&status, held).unwrap_or(0)))
        };
        let address_space = left(number(&ulimits, "Max address space"), "VmSize:");
        let data = left(number(&ulimits, "Max data size"), "VmData:");
        Self {
            machine: left(kibibytes(&machine, "MemTotal:"), "RssAnon:"),
            control_group: left(control_group(read), "RssAnon:"),
            address_space,
            data,
            product_buffer: address_space.or(data).map_or(0, |_| product_buffer(read)),
        }
    }
}

/// The number that follows `label` at the start of a line. A word such as `unlimited` is none.
fn number(text: &str, label: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

fn kibibytes(text: &str, label: &str) -> Option<u64> {
    number(text, label).map(|count| count.saturating_mul(1024))
}

/// The least limit of the process's group and its ancestors, in either version of control groups.
fn control_group(read: Files<'_>) -> Option<u64> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, files): (_, &[_]) = if controllers.is_empty() {
            // Beyond `memory.high` a process lives on, but is throttled to a crawl.
            ("/sys/fs/cgroup", &["memory.max", "memory.high"])
        } else if controllers.split(',').any(|name| name == "memory") {
            ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"])
        } else {
            return None;
        };
        let folders = Path::new(group).ancestors().map(|group| Path::new(root).join(group));
        let paths = folders.flat_map(|folder| files.iter().map(move |file| folder.join(file)));
        paths.filter_map(|path| number(&read(path.to_str()?)?, "")).min()
    };
    read("/proc/self/cgroup")?.lines().filter_map(limit).min()
}

/// faer packs each of a product's two factors into a buffer as large as all last-level caches together.
fn product_buffer(read: Files<'_>) -> u64 {
    let caches = || {
        let of_cpus = |file: &str| read(&format!("/sys/devices/system/cpu/{file}"));
        let size = of_cpus("cpu0/cache/index3/size")?;
        let size = 1024 * size.trim().strip_suffix('K')?.parse::<u64>().ok()?;
        let sharing = listed(&of_cpus("cpu0/cache/index3/shared_cpu_list")?)?;
        (size * listed(&of_cpus("online")?)?).checked_div(sharing)
    };
    2 * caches().unwrap_or(USUAL_CACHE)
}

/// The number of processors in a list such as `0-3,8`.
fn listed(list: &str) -> Option<u64> {
    let count = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        (last.parse::<u64>().ok()? + 1).checked_sub(first.parse().ok()?)
    };
    list.trim().split(',').map(count).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    const STATUS: (&str, &str) =
        ("/proc/self/status", "VmSize:\t 30 kB\nRssAnon:\t 1 kB\nVmData:\t 20 kB\n");

    fn limits(files: &[(&str, &str)]) -> Limits {
        Limits::in_files(&|path| Some(files.iter().find(|file| file.0 == path)?.1.to_owned()))
    }

    #[test]
    fn a_system_that_tells_nothing_sets_no_limit() {
        assert_eq!(limits(&[]), Limits::default());
        let unlimited = ("/proc/self/limits", "Max address space  unlimited  unlimited  bytes\n");
        assert_eq!(limits(&[STATUS, unlimited]), Limits::default());
    }

    #[test]
    fn each_soft_limit_leaves_what_the_process_does_not_hold() {
        let ulimits =
            "Max data size  10240  unlimited  bytes\nMax address space  102400  204800  bytes\n";
        let found = limits(&[
            STATUS,
            ("/proc/self/limits", ulimits),
            ("/proc/meminfo", "MemTotal:  9 kB\nMemFree:  2 kB\n"),
            ("/sys/devices/system/cpu/online", "0-15\n"),
            ("/sys/devices/system/cpu/cpu0/cache/index3/size", "1024K\n"),
            ("/sys/devices/system/cpu/cpu0/cache/index3/shared_cpu_list", "0-2,8\n"),
        ]);
        let (machine, address_space, data) = (Some(8 << 10), Some(70 << 10), Some(0));
        let product_buffer = 8 << 20;
        assert_eq!(
            found,
            Limits { machine, control_group: None, address_space, data, product_buffer }
        );
    }

    #[test]
    fn the_tightest_group_counts_in_either_version() {
        let second = [
            STATUS,
            ("/proc/self/cgroup", "0::/jobs/one\n"),
            ("/sys/fs/cgroup/jobs/one/memory.max", "max\n"),
            ("/sys/fs/cgroup/memory.max", "9216\n"),
            ("/sys/fs/cgroup/jobs/memory.high", "4096\n"),
        ];
        assert_eq!(limits(&second[..3]).control_group, None);
        assert_eq!(limits(&second[..4]).control_group, Some(8192));
        assert_eq!(limits(&second).control_group, Some(3072));
        let first = [
            ("/proc/self/cgroup", "5:cpu:/other\n4:blkio,memory:/job\n0::/\n"),
            ("/sys/fs/cgroup/memory/job/memory.limit_in_bytes", "2048\n"),
        ];
        assert_eq!(limits(&first).control_group, Some(2048));
    }
}
