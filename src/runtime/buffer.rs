//! Allocations that can fail without ending the process.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use super::{Context, Error, Result};

const HUGE_PAGE: usize = 2 << 20;
const CACHE_LINE: usize = 64;
/// From here up, huge pages save more in faults and TLB misses than their rounding wastes.
const LEAST_MAPPED: usize = 2 * HUGE_PAGE;

fn refused<T>(len: usize) -> Error {
    Error::OutOfMemory { need: (len as u64).saturating_mul(size_of::<T>() as u64), free: None }
}

/// `Vec::with_capacity`, for lengths that grow with the input.
pub fn with_capacity<T>(len: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    values.try_reserve_exact(len).map_err(|_| refused::<T>(len))?;
    Ok(values)
}

/// `vec![value; len]`, for lengths that grow with the input.
pub fn filled<T: Clone>(len: usize, value: T) -> Result<Vec<T>> {
    let mut values = with_capacity(len)?;
    values.resize(len, value);
    Ok(values)
}

/// [`with_capacity`], on huge pages if it is large. That pays where values are visited in no order.
pub fn on_huge_pages<T>(len: usize) -> Result<Vec<T>> {
    let values: Vec<T> = with_capacity(len)?;
    #[cfg(target_os = "linux")]
    if len * size_of::<T>() >= LEAST_MAPPED {
        let start = values.as_ptr().cast::<u8>().cast_mut();
        let skipped = start.align_offset(HUGE_PAGE);
        let size = (len * size_of::<T>() - skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: these pages lie within the vector's allocation, and the advice changes no value.
        unsafe { libc::madvise(start.add(skipped).cast(), size, libc::MADV_HUGEPAGE) };
    }
    Ok(values)
}

/// [`filled`], on huge pages if it is large.
pub fn filled_on_huge_pages<T: Clone>(len: usize, value: T) -> Result<Vec<T>> {
    let mut values = on_huge_pages(len)?;
    values.resize(len, value);
    Ok(values)
}

/// Asks for the cache line of `values[index]`, into the second-level cache, which has room for many
/// requests at once. An index out of range is harmless.
#[inline(always)]
pub fn prefetch<T>(values: &[T], index: usize) {
    request::<2, T>(values, index);
}

/// The same, into the first-level cache, for a line that is about to be used.
#[inline(always)]
pub fn prefetch_near<T>(values: &[T], index: usize) {
    request::<3, T>(values, index);
}

#[inline(always)]
fn request<const LOCALITY: i32, T>(values: &[T], index: usize) {
    let address = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 CPU has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<LOCALITY>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

enum Storage {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

/// Zeroed values that start on a cache line. A large buffer sits on huge pages, which are first
/// touched by the threads that fill them.
pub struct Buffer<T> {
    storage: Storage,
    bytes: std::ops::Range<usize>,
    values: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Result<Self> {
        let size = len.checked_mul(size_of::<T>()).filter(|&size| size < usize::MAX / 2);
        let size = size.ok_or_else(|| refused::<T>(len))?;
        let (start, storage) = if size < LEAST_MAPPED {
            let heap = filled(size + CACHE_LINE, 0u8)?;
            (heap.as_ptr().align_offset(CACHE_LINE), Storage::Heap(heap))
        } else {
            let map = MmapMut::map_anon(size + HUGE_PAGE).map_err(|_| refused::<T>(len))?;
            let start = map.as_ptr().align_offset(HUGE_PAGE);
            // Only advice: without it the buffer works, more slowly.
            #[cfg(target_os = "linux")]
            let _ = map.advise_range(memmap2::Advice::HugePage, start, size);
            (start, Storage::Mapped(map))
        };
        Ok(Self { storage, bytes: start..start + size, values: PhantomData })
    }
}

impl<T: Pod + Send + Sync> Buffer<T> {
    /// A copy of the rows `index(0)`, …, `index(len - 1)` of a table with `width` columns.
    pub fn gathered(
        ctx: Context<'_>,
        (values, width): (&[T], usize),
        len: usize,
        index: impl Fn(usize) -> usize + Sync,
    ) -> Result<Self> {
        let mut rows = Self::zeroed(len * width)?;
        let step = (HUGE_PAGE / size_of::<T>()).div_ceil(width.max(1));
        let parts = rows.chunks_mut(step * width.max(1)).enumerate();
        ctx.for_work(4 * len * width).for_items(parts, |(part, rows)| {
            for (at, row) in rows.chunks_exact_mut(width).enumerate() {
                row.copy_from_slice(&values[index(part * step + at) * width..][..width]);
            }
            Ok(())
        })?;
        Ok(rows)
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        let bytes: &[u8] = match &self.storage {
            Storage::Heap(heap) => heap,
            Storage::Mapped(map) => map,
        };
        bytemuck::cast_slice(&bytes[self.bytes.clone()])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes: &mut [u8] = match &mut self.storage {
            Storage::Heap(heap) => heap,
            Storage::Mapped(map) => map,
        };
        bytemuck::cast_slice_mut(&mut bytes[self.bytes.clone()])
    }
}
