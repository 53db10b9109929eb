//! The threads of one call: the caller, and helpers borrowed from the pool.
//!
//! The caller posts a job and works on it too. It waits only for helpers that have joined in, so
//! a pool that is busy with other calls slows a call down and never blocks it. Helpers linger
//! between jobs, so a job of a few microseconds, such as one step of Prim, is still worth sharing.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::time::{Duration, Instant};

use super::pool;

/// How long an idle helper stays: several times what it costs to wake a sleeping thread.
const LINGER: Duration = Duration::from_micros(400);
/// Many times what a helper takes to notice that its call has stopped.
const LONGEST_DEPARTURE: Duration = Duration::from_secs(5);
/// Spins between looks at the clock, some 10 µs in all.
const SPINS: u32 = 256;

/// Called with a seat: 0 for the caller, and from 1 for the helpers. On a helper it must not unwind.
type Job<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Default)]
pub struct Team {
    /// The posted `Job`, or null.
    job: AtomicPtr<()>,
    posted: AtomicUsize,
    /// Helpers that may hold the pointer to the job.
    inside: AtomicUsize,
    /// Whether each helper's seat is taken, or promised to a task in the pool's queue.
    seats: Vec<AtomicBool>,
    busy: AtomicBool,
    dismissed: AtomicBool,
}

/// A job that the helpers can see. Dropping it waits until none of them holds the job, so the job
/// outlives their use of it even if the caller unwinds.
struct Posting<'a> {
    team: &'a Team,
}

impl Posting<'_> {
    fn withdraw(&self, while_waiting: &dyn Fn()) {
        self.team.job.store(std::ptr::null_mut(), SeqCst);
        let left = || self.team.inside.load(SeqCst) == 0;
        if !linger_until(left) {
            while !left() {
                while_waiting();
                std::thread::sleep(LINGER / 4);
            }
        }
    }
}

impl Drop for Posting<'_> {
    fn drop(&mut self) {
        self.withdraw(&|| {});
        self.team.busy.store(false, SeqCst);
    }
}

impl Team {
    pub fn new(threads: usize) -> Arc<Self> {
        let seats = (1..threads).map(|_| AtomicBool::new(false)).collect();
        Arc::new(Self { seats, ..Self::default() })
    }

    /// Runs the job here and on any helper that comes in time. A job inside a job runs here alone.
    /// `while_waiting` is called now and then if the helpers take longer than the caller.
    pub fn run(self: &Arc<Self>, job: Job<'_>, while_waiting: &dyn Fn()) {
        if self.busy.swap(true, SeqCst) {
            return job(0);
        }
        let posting = Posting { team: self };
        self.job.store((&raw const job).cast_mut().cast(), SeqCst);
        self.posted.fetch_add(1, SeqCst);
        self.hire();
        job(0);
        posting.withdraw(while_waiting);
    }

    /// Withdraws the job of a caller that will never return to it, and waits for the helpers to
    /// leave it. The wait has an end, since in a forked or dying process they no longer exist.
    pub fn abandon(&self) {
        self.job.store(std::ptr::null_mut(), SeqCst);
        let start = Instant::now();
        while self.inside.load(SeqCst) > 0 && start.elapsed() < LONGEST_DEPARTURE {
            std::thread::sleep(LINGER);
        }
    }

    pub fn dismiss(&self) {
        self.dismissed.store(true, Relaxed);
    }

    fn hire(self: &Arc<Self>) {
        let mut vacant = (0..self.seats.len()).filter(|&k| !self.seats[k].load(Relaxed)).peekable();
        let Some(pool) = vacant.peek().and_then(|_| pool::with_at_least(self.seats.len())) else {
            return;
        };
        for seat in vacant {
            self.seats[seat].store(true, Relaxed);
            let team = Arc::clone(self);
            pool.spawn(move || team.help(seat));
        }
    }

    fn help(&self, seat: usize) {
        let mut seen = 0;
        let is_dismissed = || self.dismissed.load(Relaxed);
        while linger_until(|| self.posted.load(SeqCst) != seen || is_dismissed()) && !is_dismissed()
        {
            seen = self.posted.load(SeqCst);
            self.inside.fetch_add(1, SeqCst);
            // SAFETY: the `Posting` withdraws the pointer, and waits for `inside` to reach zero,
            // before the job goes out of scope. We raised `inside` before reading the pointer.
            if let Some(job) = unsafe { self.job.load(SeqCst).cast::<Job<'_>>().as_ref() } {
                job(seat + 1);
            }
            self.inside.fetch_sub(1, SeqCst);
        }
        self.seats[seat].store(false, Relaxed);
    }
}

/// Whether the condition came true within `LINGER`.
fn linger_until(condition: impl Fn() -> bool) -> bool {
    let mut since = None;
    loop {
        for _ in 0..SPINS {
            if condition() {
                return true;
            }
            std::hint::spin_loop();
        }
        if since.get_or_insert_with(Instant::now).elapsed() > LINGER {
            return false;
        }
        // With more threads than cores, the one that we wait for may need this core.
        std::thread::yield_now();
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    #[test]
    fn a_caller_that_unwinds_waits_for_its_helpers() {
        let (team, has_come, has_left) =
            (Team::new(2), AtomicBool::new(false), AtomicBool::new(false));
        let job = |seat: usize| {
            if seat == 0 {
                while !has_come.load(SeqCst) {
                    std::thread::yield_now();
                }
                panic!("the caller unwinds");
            }
            has_come.store(true, SeqCst);
            std::thread::sleep(Duration::from_millis(200));
            has_left.store(true, SeqCst);
        };
        assert!(catch_unwind(AssertUnwindSafe(|| team.run(&job, &|| {}))).is_err());
        assert!(has_left.load(SeqCst));
    }
}
