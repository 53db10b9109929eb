//! Stopping and progress. Any thread counts work; only the caller's thread asks the observer.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::{Error, Result};

/// Asking may wait 5 ms for Python's lock, and Ctrl-C must act within half a second.
const POLL_INTERVAL: Duration = Duration::from_millis(80);

/// Receives the share of the work that is done, and returns whether to go on.
pub type Observer<'a> = &'a (dyn Fn(f64) -> bool + Sync);

/// The stretch of the progress bar that the current stage fills.
#[derive(Default)]
struct Stage {
    from: f64,
    to: f64,
    units: u64,
}

pub struct Watch<'a> {
    observer: Option<Observer<'a>>,
    caller: usize,
    start: Instant,
    next_poll_micros: AtomicU64,
    stopped: AtomicBool,
    stage: Mutex<Stage>,
    done: AtomicU64,
}

/// A number that differs between live threads, and is cheaper than a `ThreadId`.
fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

impl<'a> Watch<'a> {
    pub fn new(observer: Option<Observer<'a>>) -> Self {
        Self {
            observer,
            caller: this_thread(),
            start: Instant::now(),
            next_poll_micros: AtomicU64::new(POLL_INTERVAL.as_micros() as u64),
            stopped: AtomicBool::new(false),
            stage: Mutex::default(),
            done: AtomicU64::new(0),
        }
    }

    pub fn is_on_callers_thread(&self) -> bool {
        this_thread() == self.caller
    }

    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Relaxed) {
            return Err(Error::Stopped);
        }
        let Some(observer) = self.observer.filter(|_| self.is_on_callers_thread()) else {
            return Ok(());
        };
        if self.start.elapsed().as_micros() as u64 >= self.next_poll_micros.load(Relaxed) {
            if !observer(self.share_done()) {
                self.stop();
                return Err(Error::Stopped);
            }
            let next = self.start.elapsed() + POLL_INTERVAL;
            self.next_poll_micros.store(next.as_micros() as u64, Relaxed);
        }
        Ok(())
    }

    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    pub fn begin_stage(&self, share_of_rest: f64, units: u64) {
        let from = self.share_done();
        if let Ok(mut stage) = self.stage.lock() {
            *stage = Stage { from, to: from + (1.0 - from) * share_of_rest, units };
            self.done.store(0, Relaxed);
        }
    }

    pub fn advance(&self, units: u64) {
        self.done.fetch_add(units, Relaxed);
    }

    fn share_done(&self) -> f64 {
        self.stage.lock().map_or(0.0, |stage| {
            let done = self.done.load(Relaxed).min(stage.units);
            stage.from + (stage.to - stage.from) * done as f64 / stage.units.max(1) as f64
        })
    }
}
