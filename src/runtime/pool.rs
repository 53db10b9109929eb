//! The private thread pool, started on first use and again after a fork.
//!
//! It is found without a lock, because a fork can leave a lock held by a thread that is gone.

use std::sync::atomic::{AtomicPtr, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::default_threads;

struct Pool {
    process: u32,
    threads: ThreadPool,
}

static CURRENT: AtomicPtr<Pool> = AtomicPtr::new(std::ptr::null_mut());

/// A pool of at least `helpers` threads, or `None` if the system will not start them.
///
/// A replaced pool is leaked. After a fork its threads do not exist, and otherwise another call
/// may still be using it. Each replacement is at least twice as large, so there are few.
pub fn with_at_least(helpers: usize) -> Option<&'static ThreadPool> {
    let process = std::process::id();
    loop {
        let seen = CURRENT.load(Ordering::Acquire);
        // SAFETY: the pointer is null, or comes from a box that is never freed once published.
        let current = unsafe { seen.as_ref() }.filter(|pool| pool.process == process);
        let size = current.map_or(0, |pool| pool.threads.current_num_threads());
        if size >= helpers {
            return current.map(|pool| &pool.threads);
        }
        let builder = ThreadPoolBuilder::new()
            .num_threads(helpers.max(2 * size).max(default_threads() - 1))
            .thread_name(|index| format!("fastlinkage-{index}"));
        let fresh = Box::into_raw(Box::new(Pool { process, threads: builder.build().ok()? }));
        if CURRENT.compare_exchange(seen, fresh, Ordering::AcqRel, Ordering::Acquire).is_err() {
            // SAFETY: another thread published first, so nobody else has seen this box.
            drop(unsafe { Box::from_raw(fresh) });
        }
    }
}
