//! What the machine, the container and the process limits allow.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// The thread count of a call that names none. Read once per process.
pub fn default_threads() -> usize {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    if THREADS.load(Relaxed) == 0 {
        // OpenMP allows a list, with the outermost level first.
        let variable = |name| std::env::var(name).ok()?.split(',').next()?.trim().parse().ok();
        let named = ["FASTLINKAGE_NUM_THREADS", "OMP_NUM_THREADS"].map(variable);
        let named = named.into_iter().flatten().find(|&threads: &usize| threads > 0);
        // The standard library honours both the affinity mask and the cgroup's quota.
        let allowed = || std::thread::available_parallelism().map_or(1, usize::from);
        THREADS.store(named.unwrap_or_else(allowed), Relaxed);
    }
    THREADS.load(Relaxed)
}

/// The least of the machine's memory, the container's limit and the limits of the process.
pub fn memory_limit() -> u64 {
    static INSTALLED: AtomicU64 = AtomicU64::new(0);
    if INSTALLED.load(Relaxed) == 0 {
        INSTALLED.store(system::total(), Relaxed);
    }
    INSTALLED.load(Relaxed).min(system::process_limit())
}

pub use system::{free_memory, room_for_threads};

#[cfg(unix)]
mod unix {
    pub fn physical_memory() -> u64 {
        // SAFETY: `sysconf` only reads a setting.
        let (pages, size) =
            unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
        if pages > 0 && size > 0 { pages as u64 * size as u64 } else { u64::MAX }
    }

    /// The limits that `ulimit -v` and `ulimit -d` set: on all addresses, and on private data.
    pub fn process_limits() -> [u64; 2] {
        [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
            let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
            // SAFETY: the pointer is to a live `rlimit`, which a failure leaves as it is.
            unsafe { libc::getrlimit(resource, &raw mut limit) };
            // Linux reads a soft limit of zero on the data as the hard one.
            let bytes = if limit.rlim_cur == 0 { limit.rlim_max } else { limit.rlim_cur };
            #[allow(clippy::useless_conversion)] // the type is narrower on some systems
            u64::from(bytes)
        })
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::path::Path;

    use super::unix::{physical_memory, process_limits};
    use crate::runtime::cgroup::{cgroups, field, read};

    /// What a thread takes of each of the `process_limits`, for its stack and for glibc's arena.
    const THREAD_BYTES: [u64; 2] = [66 << 20, 4 << 20];

    pub fn total() -> u64 {
        cgroups(Path::new("/")).iter().map(|group| group.limit).fold(physical_memory(), u64::min)
    }

    pub fn process_limit() -> u64 {
        let [addresses, data] = process_limits();
        addresses.min(data)
    }

    /// What could be allocated now without swapping or being killed, where the system says.
    pub fn free_memory() -> Option<u64> {
        let machine = field(&read("/proc/meminfo"), "MemAvailable:").map(|kb| kb * 1024);
        let groups = cgroups(Path::new("/"));
        let in_groups = groups.iter().map(|group| group.limit.saturating_sub(group.used));
        machine.into_iter().chain(left_of_process_limits()).chain(in_groups).min()
    }

    /// How many more threads would use up a limit of the process.
    pub fn room_for_threads() -> u64 {
        let [addresses, data] = left_of_process_limits();
        (addresses / THREAD_BYTES[0]).min(data / THREAD_BYTES[1])
    }

    fn left_of_process_limits() -> [u64; 2] {
        let ([addresses, data], status) = (process_limits(), read("/proc/self/status"));
        [(addresses, "VmSize:"), (data, "VmData:")]
            .map(|(limit, name)| limit.saturating_sub(field(&status, name).unwrap_or(0) * 1024))
    }
}

#[cfg(all(unix, not(target_os = "linux")))]
mod system {
    pub use super::unix::physical_memory as total;

    /// Here the limit on data does not bind mapped memory.
    pub fn process_limit() -> u64 {
        super::unix::process_limits()[0]
    }

    /// The share that the `memory_pressure` command reports as free.
    #[cfg(target_os = "macos")]
    pub fn free_memory() -> Option<u64> {
        let (mut percent, mut size) = (0u32, size_of::<u32>());
        let (name, nothing) = (c"kern.memorystatus_level".as_ptr(), std::ptr::null_mut());
        // SAFETY: the name ends in a zero, and `size` is the size of the value that is written.
        let status = unsafe {
            libc::sysctlbyname(name, (&raw mut percent).cast(), &raw mut size, nothing, 0)
        };
        (status == 0 && (1..=100).contains(&percent)).then(|| total() / 100 * u64::from(percent))
    }

    #[cfg(not(target_os = "macos"))]
    pub fn free_memory() -> Option<u64> {
        None
    }

    pub fn room_for_threads() -> u64 {
        u64::MAX
    }
}

#[cfg(windows)]
mod system {
    use std::ptr::null_mut;

    use windows_sys::Win32::System::JobObjects::{
        JOB_OBJECT_LIMIT_JOB_MEMORY, JOB_OBJECT_LIMIT_PROCESS_MEMORY,
        JOBOBJECT_EXTENDED_LIMIT_INFORMATION, JobObjectExtendedLimitInformation,
        QueryInformationJobObject,
    };
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

    fn status() -> Option<MEMORYSTATUSEX> {
        let mut status =
            MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
        // SAFETY: the pointer is to a live structure that states its own size.
        (unsafe { GlobalMemoryStatusEx(&raw mut status) } != 0).then_some(status)
    }

    /// A Windows container is a job, which may limit all its processes together, or each.
    fn job_limit() -> u64 {
        let mut job = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        let (class, size) = (JobObjectExtendedLimitInformation, size_of_val(&job) as u32);
        // SAFETY: the structure is the one of this class, and a failure leaves it without flags.
        // A null handle names the job of this process.
        unsafe {
            QueryInformationJobObject(null_mut(), class, (&raw mut job).cast(), size, null_mut());
        }
        let limits = [
            (JOB_OBJECT_LIMIT_JOB_MEMORY, job.JobMemoryLimit),
            (JOB_OBJECT_LIMIT_PROCESS_MEMORY, job.ProcessMemoryLimit),
        ];
        let is_set = |flag: u32| job.BasicLimitInformation.LimitFlags & flag != 0;
        limits.iter().filter(|limit| is_set(limit.0)).fold(u64::MAX, |a, b| a.min(b.1 as u64))
    }

    pub fn total() -> u64 {
        status().map_or(u64::MAX, |status| status.ullTotalPhys).min(job_limit())
    }

    pub fn process_limit() -> u64 {
        u64::MAX
    }

    /// The second figure is what this process may still commit.
    pub fn free_memory() -> Option<u64> {
        status().map(|status| status.ullAvailPhys.min(status.ullAvailPageFile))
    }

    pub fn room_for_threads() -> u64 {
        u64::MAX
    }
}
