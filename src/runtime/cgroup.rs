//! The memory limits of a Linux container, from the files of its control groups.
//!
//! The files are defined in the kernel's `admin-guide/cgroup-v2.rst` and `cgroup-v1/memory.rst`.
//! A process is bound by its own group and by every ancestor, of which it may see only some.

use std::path::{Path, PathBuf};

#[derive(Debug, PartialEq)]
pub struct Cgroup {
    pub limit: u64,
    /// Without the caches that the kernel gives up on demand.
    pub used: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Version {
    One,
    Two,
}

/// The text of a file, or none if it cannot be read. A name in it need not be UTF-8.
pub fn read(path: impl AsRef<Path>) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
}

/// The number after a name, in a file of names and numbers.
pub fn field(text: &str, name: &str) -> Option<u64> {
    let mut words = text.split_whitespace();
    words.find(|word| *word == name)?;
    words.next()?.parse().ok()
}

/// The groups that limit this process's memory, in the file system that begins at `root`.
pub fn cgroups(root: &Path) -> Vec<Cgroup> {
    let mounts = read(root.join("proc/self/mountinfo"));
    let mut groups = Vec::new();
    for line in read(root.join("proc/self/cgroup")).lines() {
        let [_, controllers, path] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let version = match controllers {
            "" => Version::Two,
            _ if has_memory(controllers) => Version::One,
            _ => continue,
        };
        let Some((mount, below)) = locate(&mounts, version, Path::new(path)) else { continue };
        let mount = root.join(mount.trim_start_matches('/'));
        for (level, folder) in below.ancestors().enumerate() {
            groups.extend(limit_in(&mount.join(folder), version, level > 0));
        }
    }
    groups
}

fn has_memory(list: &str) -> bool {
    list.split(',').any(|name| name == "memory")
}

/// Where a hierarchy is mounted, and the group's path below that. A container's mount often begins
/// at its own group, so that the path has to be shortened.
fn locate(mounts: &str, version: Version, group: &Path) -> Option<(String, PathBuf)> {
    let listed = mounts.lines().filter_map(|line| {
        let (place, source) = line.split_once(" - ")?;
        let is_wanted = match source.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => version == Version::Two,
            ["cgroup", _, options] => version == Version::One && has_memory(options),
            _ => false,
        };
        let mut paths = place.split(' ').skip(3).filter(|_| is_wanted).map(unescaped);
        Some((paths.next()?, paths.next()?))
    });
    let usual = if version == Version::One { "/sys/fs/cgroup/memory" } else { "/sys/fs/cgroup" };
    // A later mount may hide an earlier one.
    listed.rev().chain([("/".into(), usual.into())]).find_map(|(top, mount)| {
        // A group outside the process's namespace has a path that begins with `..`.
        let below = group.strip_prefix(top).ok().filter(|below| !below.starts_with(".."))?;
        Some((mount, below.to_owned()))
    })
}

/// The kernel writes these characters of a mount's path in octal.
fn unescaped(path: &str) -> String {
    let escapes = [("\\040", " "), ("\\011", "\t"), ("\\012", "\n"), ("\\134", "\\")];
    escapes.iter().fold(path.to_owned(), |path, (code, character)| path.replace(code, character))
}

fn limit_in(folder: &Path, version: Version, is_ancestor: bool) -> Option<Cgroup> {
    let number =
        |name: &str| read(folder.join(format!("memory.{name}"))).trim().parse::<u64>().ok();
    let stat = || read(folder.join("memory.stat"));
    let sum = |stat: &str, names: &[&str]| names.iter().filter_map(|name| field(stat, name)).sum();
    let (limit, charged, cached) = match version {
        Version::One => {
            if is_ancestor && number("use_hierarchy") == Some(0) {
                return None;
            }
            let stat = stat();
            let limits = [number("limit_in_bytes"), field(&stat, "hierarchical_memory_limit")];
            let files: u64 = sum(&stat, &["total_active_file", "total_inactive_file"]);
            // This version does not say how much of the kernel's own memory is a cache. Where it is
            // large, it is the cache of file names.
            let kernel = number("kmem.usage_in_bytes").unwrap_or(0);
            (limits.into_iter().flatten().min()?, number("usage_in_bytes"), files + kernel)
        }
        // Above `high` a process is throttled almost to a stop, and above `max` it is killed.
        Version::Two => (
            [number("max"), number("high")].into_iter().flatten().min()?,
            number("current"),
            sum(&stat(), &["active_file", "inactive_file", "slab_reclaimable"]),
        ),
    };
    Some(Cgroup { limit, used: charged.unwrap_or(0).saturating_sub(cached) })
}

#[cfg(test)]
mod tests {
    use super::*;

    const V1_UNLIMITED: &str = "9223372036854771712\n";

    /// The least limit and the least free memory, in a folder that holds these files.
    fn bounds(files: &[(&str, &str)]) -> Option<(u64, u64)> {
        let (process, thread) = (std::process::id(), std::thread::current().id());
        let root = std::env::temp_dir().join(format!("fastlinkage-{process}-{thread:?}"));
        for (path, text) in files {
            std::fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            std::fs::write(root.join(path), text).unwrap();
        }
        let groups = cgroups(&root);
        std::fs::remove_dir_all(root).unwrap();
        let free = groups.iter().map(|group| group.limit - group.used).min();
        groups.iter().map(|group| group.limit).min().zip(free)
    }

    #[test]
    fn an_ancestors_limit_counts_and_its_caches_do_not() {
        let stat = "anon 30\nfile 120\nshmem 20\ninactive_file 60\nactive_file 40\n\
                    slab_reclaimable 830\nslab_unreclaimable 10\nslab 840\n";
        let files = [
            ("proc/self/cgroup", "0::/pod/app\n"),
            ("sys/fs/cgroup/pod/app/memory.max", "max\n"),
            ("sys/fs/cgroup/pod/app/memory.high", "max\n"),
            ("sys/fs/cgroup/pod/memory.max", "1000\n"),
            ("sys/fs/cgroup/pod/memory.current", "990\n"),
            ("sys/fs/cgroup/pod/memory.stat", stat),
        ];
        assert_eq!(bounds(&files), Some((1000, 940)));
        assert_eq!(bounds(&files[..3]), None);
    }

    #[test]
    fn the_lower_of_high_and_max_counts() {
        for (high, max) in [("1000", "max"), ("max", "1000"), ("1000", "3000"), ("3000", "1000")] {
            let files = [
                ("proc/self/cgroup", "0::/\n"),
                ("sys/fs/cgroup/memory.high", high),
                ("sys/fs/cgroup/memory.max", max),
                ("sys/fs/cgroup/memory.current", "100\n"),
            ];
            assert_eq!(bounds(&files), Some((1000, 900)));
        }
    }

    #[test]
    fn version_one_shows_a_hidden_ancestors_limit_in_its_statistics() {
        let stat = "inactive_file 1\nhierarchical_memory_limit 1000\ntotal_inactive_file 200\n";
        let files = [
            ("proc/self/cgroup", "5:cpu,cpuacct:/task/a\n4:memory:/task/a\n0::/\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", V1_UNLIMITED),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "900\n"),
            ("sys/fs/cgroup/memory/memory.kmem.usage_in_bytes", "600\n"),
            ("sys/fs/cgroup/memory/memory.stat", stat),
        ];
        assert_eq!(bounds(&files), Some((1000, 900)));
    }

    #[test]
    fn a_version_one_ancestor_counts_only_in_a_hierarchy() {
        for (flag, limit) in [("1\n", 1000), ("0\n", 2000)] {
            let files = [
                ("proc/self/cgroup", "4:memory:/a/b\n"),
                ("sys/fs/cgroup/memory/a/b/memory.limit_in_bytes", "2000\n"),
                ("sys/fs/cgroup/memory/a/memory.limit_in_bytes", "1000\n"),
                ("sys/fs/cgroup/memory/a/memory.use_hierarchy", flag),
            ];
            assert_eq!(bounds(&files), Some((limit, limit)));
        }
    }

    #[test]
    fn a_mount_may_be_anywhere_and_begin_at_any_group() {
        let mounts = "30 23 0:29 / /cpu rw - cgroup cgroup rw,cpu\n\
                      31 23 0:30 /box/a /my\\040groups rw shared:7 - cgroup none rw,blkio,memory\n\
                      32 23 0:30 /box/b /other rw - cgroup none rw,blkio,memory\n";
        let files = [
            ("proc/self/cgroup", "4:blkio,memory:/box/a/job\n"),
            ("proc/self/mountinfo", mounts),
            ("my groups/job/memory.limit_in_bytes", "1000\n"),
            ("my groups/memory.limit_in_bytes", "2000\n"),
            ("other/memory.limit_in_bytes", "10\n"),
        ];
        assert_eq!(bounds(&files), Some((1000, 1000)));
    }

    #[test]
    fn version_two_may_hold_the_memory_beside_version_one() {
        let files = [
            ("proc/self/cgroup", "1:cpu:/\n0::/job\n"),
            ("proc/self/mountinfo", "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 none rw\n"),
            ("sys/fs/cgroup/unified/job/memory.max", "1000\n"),
        ];
        assert_eq!(bounds(&files), Some((1000, 1000)));
    }

    #[test]
    fn a_namespace_that_the_process_has_left_does_not_bind_it() {
        let files = [("proc/self/cgroup", "0::/../other\n"), ("sys/fs/cgroup/memory.max", "10\n")];
        assert_eq!(bounds(&files), None);
    }
}
