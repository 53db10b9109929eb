//! Müllner's generic algorithm, step for step as SciPy runs it for centroid and median linkage.
//!
//! Each cluster has a lower bound on its keys to the later slots, and a guess at its nearest among
//! them. The bounds are in a binary heap. Which of two equal bounds comes first depends on every
//! move that the heap has made, so this one makes the same moves as SciPy's.

use crate::linkage::algorithms::clusters::Clusters;
use crate::linkage::stores::condensed::Condensed;
use crate::mst::Forest;
use crate::runtime::{Context, Lanes, Real, Result, Simd, dispatch, for_vectors, with_capacity};

pub fn bytes(n: usize) -> u64 {
    (n * (size_of::<f64>() + 4 * size_of::<u32>())) as u64 + Forest::bytes(n)
}

/// Merges until one cluster is left, or no finite key. A merged pair must take its higher slot.
pub fn merge_all<T: Real>(ctx: Context<'_>, clusters: &mut Condensed<'_, T>) -> Result<()> {
    let n = clusters.slots();
    let last = n as u32 - 1;
    let (mut guesses, mut bounds) = (with_capacity(n)?, with_capacity(n)?);
    for slot in 0..last {
        ctx.check()?;
        let (guess, bound) = clusters.nearest_later(slot);
        guesses.push(guess);
        bounds.push(bound);
    }
    // A guess at a cluster that has merged stands for the merged one.
    let (mut heap, mut merged) = (Heap::new(bounds)?, Forest::new(n)?);
    let mut nearer = with_capacity(n)?;
    while let Some((a, key)) = heap.least().filter(|least| least.1 < T::INFINITY) {
        let b = merged.root(guesses[a as usize]);
        let mut renewed = a;
        if clusters.key(a, b) == key {
            heap.remove_least();
            clusters.merge_and_store(ctx, a, b, key)?;
            merged.attach(a, b);
            let keys = &clusters.row(ctx, b)?[..b as usize];
            dispatch!(simd => list_below(simd, keys, &heap.bounds, &mut nearer));
            for slot in nearer.drain(..) {
                guesses[slot as usize] = b;
                heap.change(slot, keys[slot as usize]);
            }
            renewed = b;
        }
        if renewed < last {
            let (guess, bound) = clusters.nearest_later(renewed);
            guesses[renewed as usize] = guess;
            heap.change(renewed, bound);
        }
        ctx.check()?;
    }
    Ok(())
}

/// Lists the slots whose key is below their bound, in ascending order.
#[inline(always)]
fn list_below<S: Simd, T: Real>(simd: S, keys: &[T], bounds: &[T], slots: &mut Vec<u32>) {
    for_vectors!(span in 0..keys.len(), step Lanes::<S, T>::COUNT => {
        let key = Lanes::load_or(simd, &keys[span()], T::INFINITY);
        let mut hits = key.lt(Lanes::load_or(simd, &bounds[span()], T::INFINITY)).bits();
        while hits != 0 {
            slots.push(span().start as u32 + hits.trailing_zeros());
            hits &= hits - 1;
        }
    });
}

/// Slots by their bounds. An entry moves only past one that is strictly on the wrong side of it.
struct Heap<T> {
    /// By slot.
    bounds: Vec<T>,
    places: Vec<u32>,
    /// By place. The children of place p are at 2p + 1 and 2p + 2.
    slots: Vec<u32>,
}

impl<T: Real> Heap<T> {
    fn new(bounds: Vec<T>) -> Result<Self> {
        let n = bounds.len();
        let (mut places, mut slots) = (with_capacity(n)?, with_capacity(n)?);
        places.extend(0..n as u32);
        slots.extend(0..n as u32);
        let mut heap = Self { bounds, places, slots };
        (0..n / 2).rev().for_each(|place| heap.sink(place));
        Ok(heap)
    }

    fn least(&self) -> Option<(u32, T)> {
        self.slots.first().map(|&slot| (slot, self.bounds[slot as usize]))
    }

    fn remove_least(&mut self) {
        self.swap(0, self.slots.len() - 1);
        self.slots.pop();
        self.sink(0);
    }

    fn change(&mut self, slot: u32, bound: T) {
        let mut place = self.places[slot as usize] as usize;
        self.bounds[slot as usize] = bound;
        while place > 0 && bound < self.at((place - 1) / 2) {
            self.swap(place, (place - 1) / 2);
            place = (place - 1) / 2;
        }
        self.sink(place);
    }

    fn sink(&mut self, mut place: usize) {
        while 2 * place + 1 < self.slots.len() {
            let (left, right) = (2 * place + 1, 2 * place + 2);
            let is_right = right < self.slots.len() && self.at(right) < self.at(left);
            let child = if is_right { right } else { left };
            if self.at(child) >= self.at(place) {
                break;
            }
            self.swap(place, child);
            place = child;
        }
    }

    fn at(&self, place: usize) -> T {
        self.bounds[self.slots[place] as usize]
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.slots.swap(a, b);
        for place in [a, b] {
            self.places[self.slots[place] as usize] = place as u32;
        }
    }
}
