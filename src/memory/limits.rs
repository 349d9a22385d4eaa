//! How much memory this process may hold.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// In bytes: the least of the machine's memory, and the limits of the process's control group and its parents.
pub fn capacity() -> f64 {
    // An atomic rather than a lock, which a fork could leave held.
    static BYTES: AtomicU64 = AtomicU64::new(0);
    if BYTES.load(Relaxed) == 0 {
        BYTES.store(least_limit(Path::new("/")), Relaxed);
    }
    BYTES.load(Relaxed) as f64
}

/// The bytes that the process holds, and that no file backs. It is 0 where that cannot be read.
pub fn resident() -> f64 {
    bytes_in(Path::new("/proc/self/status"), "RssAnon:").unwrap_or(0) as f64
}

/// Whether allocations fail beyond some size, as under `ulimit -v`. It may change at any time.
#[cfg(unix)]
pub fn has_address_limit() -> bool {
    use rlimit::{INFINITY, Resource};
    [Resource::AS, Resource::DATA].into_iter().any(|resource| resource.get().is_ok_and(|(soft, _)| soft != INFINITY))
}

#[cfg(not(unix))]
pub fn has_address_limit() -> bool {
    false
}

/// The bytes that may still be mapped, if there is such a limit and the use can be read. An allocator's reserve is in use.
#[cfg(unix)]
pub fn free_address_space() -> Option<f64> {
    use rlimit::{INFINITY, Resource};
    let free = |(resource, field): (Resource, &str)| {
        let limit = resource.get_soft().ok().filter(|&soft| soft != INFINITY)?;
        Some(limit.saturating_sub(bytes_in(Path::new("/proc/self/status"), field)?) as f64)
    };
    [(Resource::AS, "VmSize:"), (Resource::DATA, "VmData:")].into_iter().filter_map(free).reduce(f64::min)
}

#[cfg(not(unix))]
pub fn free_address_space() -> Option<f64> {
    None
}

/// A field of a file in /proc, which counts kilobytes.
fn bytes_in(file: &Path, field: &str) -> Option<u64> {
    read_to_string(file).ok()?.split_once(field)?.1.split_whitespace().next()?.parse::<u64>().ok()?.checked_mul(1024)
}

/// What cannot be read under `root` sets no limit.
fn least_limit(root: &Path) -> u64 {
    machine(root).into_iter().chain(group_limits(root)).filter(|&bytes| bytes > 0).min().unwrap_or(u64::MAX)
}

#[cfg(target_os = "linux")]
fn machine(root: &Path) -> Option<u64> {
    bytes_in(&root.join("proc/meminfo"), "MemTotal:")
}

#[cfg(not(target_os = "linux"))]
fn machine(_root: &Path) -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.total_memory())
}

fn group_limits(root: &Path) -> Vec<u64> {
    let memberships = read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let mut limits = Vec::new();
    // Version 2, which names no controller, and version 1. No limit reads "max", or as a huge number.
    for (controller, file) in [("", "memory.max"), ("memory", "memory.limit_in_bytes")] {
        let own = memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == controller).then_some(path)
        });
        // A container may mount its own group as the top, so the walk goes on past folders that are missing.
        for group in Path::new(own.unwrap_or("").trim_start_matches('/')).ancestors() {
            let text = read_to_string(root.join("sys/fs/cgroup").join(controller).join(group).join(file));
            limits.extend(text.ok().and_then(|text| text.trim().parse::<u64>().ok()));
        }
    }
    limits
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::fs::{create_dir_all, remove_dir_all, write};

    use super::*;

    fn limit_with(name: &str, files: &[(&str, &str)]) -> u64 {
        let root = std::env::temp_dir().join(format!("ogive-{}-{name}", std::process::id()));
        for (path, text) in files {
            create_dir_all(root.join(path).parent().unwrap()).unwrap();
            write(root.join(path), text).unwrap();
        }
        let limit = least_limit(&root);
        remove_dir_all(root).unwrap();
        limit
    }

    #[test]
    fn a_parent_limits_a_group_of_version_2() {
        let files = [
            ("proc/meminfo", "MemTotal: 9000 kB\n"),
            ("proc/self/cgroup", "0::/slurm/job/step\n"),
            ("sys/fs/cgroup/slurm/job/step/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job/memory.max", "5000\n"),
            ("sys/fs/cgroup/slurm/other/memory.max", "10\n"),
            ("sys/fs/cgroup/slurm/memory.max", "7000\n"),
        ];
        assert_eq!(limit_with("v2", &files), 5000);
    }

    #[test]
    fn version_1_follows_the_memory_controller() {
        let files = [
            ("proc/self/cgroup", "5:cpu:/other\n4:memory,pids:/job\n0::/\n"),
            ("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "3000\n"),
            ("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "10\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
        ];
        assert_eq!(limit_with("v1", &files), 3000);
    }

    #[test]
    fn a_container_has_its_group_at_the_top() {
        let files = [("proc/self/cgroup", "0::/docker/abc\n"), ("sys/fs/cgroup/memory.max", "2000\n")];
        assert_eq!(limit_with("container", &files), 2000);
        assert_eq!(limit_with("no-proc", &files[1..]), 2000);
    }

    #[test]
    fn what_cannot_be_read_sets_no_limit() {
        assert_eq!(limit_with("garbled", &[("proc/meminfo", "MemTotal:"), ("proc/self/cgroup", "?")]), u64::MAX);
        assert_eq!(limit_with("machine", &[("proc/meminfo", "MemTotal:  2 kB\n")]), 2048);
    }
}
