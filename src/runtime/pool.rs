//! The private thread pool, started on first use and again after a fork.
//!
//! It is found without a lock, because a fork can leave a lock held by a thread that is gone.

use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::default_threads;
use super::machine::room_for_threads;

/// The pool takes at most one in this many of the threads that the process has memory for. A thread
/// that starts and then cannot get its memory aborts the process.
const ROOM_SHARE: u64 = 4;

struct Pool {
    process: u32,
    /// What was asked for. There may be fewer threads, or none, and they are not asked for again.
    size: usize,
    threads: Option<Arc<ThreadPool>>,
}

static CURRENT: AtomicPtr<Pool> = AtomicPtr::new(std::ptr::null_mut());

/// A pool of `helpers` threads or more, as far as the system allows them.
///
/// A replaced pool is leaked. After a fork its threads do not exist, and otherwise another call
/// may still be using it. Each replacement is at least twice as large, so there are few.
pub fn with_at_least(helpers: usize) -> Option<&'static ThreadPool> {
    let process = std::process::id();
    loop {
        let seen = CURRENT.load(Ordering::Acquire);
        // SAFETY: the pointer is null, or comes from a box that is never freed once published.
        let current = unsafe { seen.as_ref() }.filter(|pool| pool.process == process);
        let (size, old) = current.map_or((0, None), |pool| (pool.size, pool.threads.as_ref()));
        if size >= helpers {
            return old.map(Arc::as_ref);
        }
        let size = helpers.max(2 * size).max(default_threads() - 1);
        let allowed = (room_for_threads() / ROOM_SHARE).min(size as u64) as usize;
        let builder = ThreadPoolBuilder::new()
            .num_threads(allowed)
            .thread_name(|index| format!("fastlinkage-{index}"));
        let is_larger = allowed > old.map_or(0, |old| old.current_num_threads());
        let started = is_larger.then(|| builder.build().ok()).flatten();
        let threads = started.map(Arc::new).or_else(|| old.cloned());
        let fresh = Box::into_raw(Box::new(Pool { process, size, threads }));
        if CURRENT.compare_exchange(seen, fresh, Ordering::AcqRel, Ordering::Acquire).is_err() {
            // SAFETY: another thread published first, so nobody else has seen this box.
            drop(unsafe { Box::from_raw(fresh) });
        }
    }
}
