//! The handle through which a method reaches its threads, its budget and its observer.
//!
//! Work is cut into tasks by the input alone, and results are gathered in task order, so the
//! number of threads never changes a bit. A task should take well under 0.1 s, or call `check`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::budget::{Budget, Gate};
use super::team::Team;
use super::trace::Trace;
use super::watch::{Observer, Watch};
use super::{Error, Result, TieMargin, default_threads};

/// Operations on single values, about 0.1 ms of them, below which waking a thread does not pay.
const LEAST_SHARED_WORK: usize = 400_000;
/// More threads than this are a mistake, and would only exhaust the system's.
const MOST_THREADS: usize = 1024;

#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    pub n_threads: Option<usize>,
    pub max_memory: Option<u64>,
    /// Bytes of `max_memory` that are already spent.
    pub held: u64,
}

/// The state of one call. It must be made on the thread that runs the call.
pub struct Call<'a> {
    threads: usize,
    budget: Budget,
    /// The greatest need that has been reserved.
    planned: AtomicU64,
    gate: Option<Gate<'a>>,
    watch: Watch<'a>,
    team: OnceLock<Arc<Team>>,
    trace: Option<Trace>,
    tie_margin: OnceLock<TieMargin>,
}

impl<'a> Call<'a> {
    pub fn new(limits: Limits, observer: Option<Observer<'a>>) -> Self {
        Self {
            threads: limits.n_threads.unwrap_or_else(default_threads).clamp(1, MOST_THREADS),
            budget: Budget { max_memory: limits.max_memory, held: limits.held },
            planned: AtomicU64::new(0),
            gate: None,
            watch: Watch::new(observer),
            team: OnceLock::new(),
            trace: Trace::of_this_thread(),
            tie_margin: OnceLock::new(),
        }
    }

    #[must_use]
    pub fn with_gate(mut self, gate: Gate<'a>) -> Self {
        self.gate = Some(gate);
        self
    }

    /// Stops the helpers, for a thread that is being ended in the middle of this call. They read
    /// its stack, which the system is about to free.
    pub fn abandon(&self) {
        self.watch.stop();
        if let Some(team) = self.team.get() {
            team.abandon();
        }
    }

    pub fn context(&'a self) -> Context<'a> {
        Context { call: self, parallel: self.threads > 1, reports: true }
    }
}

impl Default for Call<'_> {
    fn default() -> Self {
        Self::new(Limits::default(), None)
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        if let Some(team) = self.team.get() {
            team.dismiss();
        }
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    call: &'a Call<'a>,
    parallel: bool,
    reports: bool,
}

/// The next task of one thread's share, on a cache line of its own.
#[repr(align(64))]
struct Cursor(AtomicUsize);

#[allow(clippy::return_self_not_must_use)]
impl Context<'_> {
    /// This context, without threads if `work` operations are too few to share. Small inputs must
    /// pass through here, so that they start no threads.
    pub fn for_work(self, work: usize) -> Self {
        Self { parallel: self.parallel && work >= LEAST_SHARED_WORK, ..self }
    }

    /// This context, for a part of the work whose own stages should not move the progress bar.
    pub fn silent(self) -> Self {
        Self { reports: false, ..self }
    }

    /// Fails once the call should stop. It costs about 30 ns.
    pub fn check(self) -> Result<()> {
        self.call.watch.check()
    }

    /// The next `units` of `advance` fill this share of what is left of the progress bar.
    pub fn stage(self, share_of_rest: f64, units: usize) {
        if self.reports {
            self.call.watch.begin_stage(share_of_rest, units as u64);
        }
    }

    pub fn advance(self, units: usize) {
        if self.reports {
            self.call.watch.advance(units as u64);
        }
    }

    /// Tells a test that is tracing this call that it has taken this route or step.
    pub fn note(self, step: &'static str) {
        if let Some(trace) = &self.call.trace {
            trace.note(step);
        }
    }

    /// For the rest of the call, a merge that hangs on so near a tie is an [`Error::Tied`].
    pub fn refuse_ties(self, margin: TieMargin) {
        self.call.tie_margin.get_or_init(|| margin);
    }

    #[inline]
    pub fn tie_margin(self) -> Option<TieMargin> {
        self.call.tie_margin.get().copied()
    }

    /// The bytes that the call may use.
    pub fn budget(self) -> u64 {
        self.call.budget.available()
    }

    pub fn fits(self, need: u64) -> bool {
        self.call.budget.fits(need)
    }

    /// States the call's peak need, before any work, and waits for its turn to have it. `advice`
    /// completes "Allow it, or …".
    pub fn reserve(self, need: u64, advice: &'static str) -> Result<()> {
        self.claim(need, advice)?;
        self.call.planned.fetch_max(need, Relaxed);
        Ok(())
    }

    /// The greatest need that the call has reserved so far.
    pub fn planned(self) -> u64 {
        self.call.planned.load(Relaxed)
    }

    /// Asks for so many bytes beyond the call's plan, for a faster way that the call can do without.
    /// Returns whether the budget has them. They must be given back before the plan grows.
    pub fn reserve_more(self, extra: u64) -> Result<bool> {
        let need = self.planned().saturating_add(extra);
        if !self.fits(need) {
            return Ok(false);
        }
        self.claim(need, "pass a lower max_memory, which takes a leaner route").map(|()| true)
    }

    fn claim(self, need: u64, advice: &'static str) -> Result<()> {
        // Helpers never wait: what their tasks need is part of the caller's plan.
        let gate = self.call.gate.filter(|_| self.call.watch.is_on_callers_thread());
        self.call.budget.reserve(need, advice, gate)
    }

    /// Runs tasks `0..count`. Inside another task they run in order on that task's thread.
    pub fn for_each(self, count: usize, task: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
        self.run(count, &task)
    }

    /// The results of tasks `0..count`, in that order.
    pub fn map<R: Send>(
        self,
        count: usize,
        task: impl Fn(usize) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let mut results: Vec<Option<R>> = (0..count).map(|_| None).collect();
        self.for_items(results.iter_mut().enumerate(), |(index, result)| {
            *result = Some(task(index)?);
            Ok(())
        })?;
        Ok(results.into_iter().flatten().collect())
    }

    /// Runs a task for each item, such as `out.chunks_mut(size).enumerate()`.
    pub fn for_items<I: Send>(
        self,
        items: impl IntoIterator<Item = I>,
        task: impl Fn(I) -> Result<()> + Sync,
    ) -> Result<()> {
        if !self.parallel {
            return items.into_iter().try_for_each(|item| self.check().and_then(|()| task(item)));
        }
        let items: Vec<_> = items.into_iter().map(|item| Mutex::new(Some(item))).collect();
        self.run(items.len(), &|index| {
            let item = items[index].lock().unwrap_or_else(PoisonError::into_inner).take();
            item.map_or(Ok(()), &task)
        })
    }

    fn run(self, count: usize, task: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
        if !self.parallel || count < 2 {
            return (0..count).try_for_each(|index| self.check().and_then(|()| task(index)));
        }
        // Each thread begins with its own share, which keeps repeated jobs in its cache, and then
        // helps with the others.
        let shares = self.call.threads.min(count);
        let start = |share: usize| share * count / shares;
        let cursors: Vec<_> = (0..shares).map(|s| Cursor(AtomicUsize::new(start(s)))).collect();
        let (failed, failure) = (AtomicBool::new(false), OnceLock::new());
        let work = |seat: usize| {
            for share in (seat..seat + shares).map(|share| share % shares) {
                while !failed.load(Relaxed) {
                    let index = cursors[share].0.fetch_add(1, Relaxed);
                    if index >= start(share + 1) {
                        break;
                    }
                    self.check()?;
                    task(index)?;
                }
            }
            Ok(())
        };
        let job = |seat: usize| {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(seat)));
            if let Err(error) = outcome.unwrap_or_else(|panic| Err(Error::from_panic(&*panic))) {
                failed.store(true, Relaxed);
                failure.get_or_init(|| error);
            }
        };
        let team = self.call.team.get_or_init(|| Team::new(self.call.threads));
        // A stop that is noticed while waiting is remembered, and reported by the next check.
        // Nothing may unwind while the helpers hold the job.
        team.run(&job, &|| drop(catch_unwind(AssertUnwindSafe(|| self.check()))));
        failure.into_inner().map_or(Ok(()), Err)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_threads(n_threads: usize, observer: Option<Observer<'_>>) -> Call<'_> {
        Call::new(Limits { n_threads: Some(n_threads), ..Limits::default() }, observer)
    }

    #[test]
    fn every_task_runs_once_also_inside_another() {
        for threads in [1, 2, 7] {
            let call = on_threads(threads, None);
            let ctx = call.context();
            for count in 0..60 {
                let sums = ctx.map(count, |i| Ok(ctx.map(i, Ok)?.iter().sum::<usize>())).unwrap();
                assert!(sums.into_iter().eq((0..count).map(|i| i * i.saturating_sub(1) / 2)));
            }
        }
    }

    #[test]
    fn a_panic_in_a_task_becomes_an_error() {
        let call = on_threads(3, None);
        let outcome = call.context().for_each(9, |i| if i == 8 { panic!("eight") } else { Ok(()) });
        assert_eq!(outcome, Err(Error::Bug("eight".into())));
    }

    #[test]
    fn no_helper_is_left_in_an_abandoned_call() {
        let call = on_threads(2, None);
        let (working, left_behind) = (AtomicUsize::new(0), AtomicUsize::new(9));
        let ctx = call.context();
        let outcome = ctx.for_each(2, |_| {
            if call.watch.is_on_callers_thread() {
                while working.load(Relaxed) == 0 {
                    std::thread::yield_now();
                }
                call.abandon();
                left_behind.store(working.load(Relaxed), Relaxed);
                return Ok(());
            }
            working.fetch_add(1, Relaxed);
            let outcome = std::iter::repeat(()).try_for_each(|()| ctx.check());
            std::thread::sleep(std::time::Duration::from_millis(20));
            working.fetch_sub(1, Relaxed);
            outcome
        });
        assert_eq!((outcome, left_behind.load(Relaxed)), (Err(Error::Stopped), 0));
    }

    #[test]
    fn the_observer_stops_endless_tasks() {
        let call = on_threads(3, Some(&|_| false));
        let ctx = call.context();
        let outcome = ctx.for_each(3, |_| std::iter::repeat(()).try_for_each(|()| ctx.check()));
        assert_eq!(outcome, Err(Error::Stopped));
    }
}
