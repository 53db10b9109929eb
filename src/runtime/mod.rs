//! What every method shares: threads, stopping and progress, the memory plan, and SIMD dispatch.

mod budget;
mod buffer;
#[cfg(target_os = "linux")]
mod cgroup;
mod context;
mod elementary;
mod error;
mod lanes;
mod machine;
mod margin;
mod pool;
mod random;
mod real;
mod simd;
mod sort;
mod sum;
mod team;
mod trace;
mod watch;

pub use budget::UNQUERIED_BYTES;
pub use buffer::{
    Buffer, filled, filled_on_huge_pages, on_huge_pages, prefetch, prefetch_near, with_capacity,
};
pub use context::{Call, Context, Limits};
pub use error::{Error, Result};
pub(crate) use lanes::for_vectors;
pub use lanes::{Lanes, Mask};
pub use machine::default_threads;
pub use margin::{Rounding, TieMargin};
pub use pulp::Simd;
pub use random::Random;
pub use real::{Real, binary_exponent, times_power_of_two};
pub use simd::Level;
pub(crate) use simd::dispatch;
pub use sort::{ordered_bits, sort_by_key};
pub use sum::{add_exactly, quotient};
pub use trace::{Steps, finish_trace, start_trace};
pub use watch::Observer;
