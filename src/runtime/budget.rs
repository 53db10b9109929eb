//! The memory plan: a call states its need before it allocates.
//!
//! Routes are chosen by the budget alone. Free memory can only refuse a route, so that the same
//! arguments always give the same bits. For the same reason a need never counts threads: what a
//! task allocates for itself must stay small.

use super::{Error, Result, machine};

/// The default budget is the memory limit over this. The rest is for the caller's own data.
const DEFAULT_DIVISOR: u64 = 2;
/// Smaller needs are granted without asking the system, which costs more than a small call.
const UNQUERIED_BYTES: u64 = 16_000_000;

pub struct Budget {
    pub max_memory: Option<u64>,
    /// What the Python layer has already allocated for this call.
    pub held: u64,
}

impl Budget {
    fn total(&self) -> u64 {
        self.max_memory.unwrap_or_else(|| machine::memory_limit() / DEFAULT_DIVISOR)
    }

    pub fn available(&self) -> u64 {
        self.total().saturating_sub(self.held)
    }

    pub fn fits(&self, need: u64) -> bool {
        (self.max_memory.is_none() && need < UNQUERIED_BYTES) || need <= self.available()
    }

    pub fn reserve(&self, need: u64, advice: &'static str) -> Result<()> {
        if !self.fits(need) {
            let need = need.saturating_add(self.held);
            return Err(Error::OverBudget { need, budget: self.total(), advice });
        }
        match (need >= UNQUERIED_BYTES).then(machine::free_memory).flatten() {
            Some(free) if free < need => Err(Error::OutOfMemory { need, free: Some(free) }),
            _ => Ok(()),
        }
    }
}
