//! Random numbers that are the same on every machine: a stream for each task of a seeded call.
//!
//! Only the raw words come from `rand_pcg`, since only those are stable across its versions.

use std::collections::HashMap;

use rand_pcg::Pcg64;
use rand_pcg::rand_core::Rng;

#[derive(Clone, Debug)]
pub struct Random(Pcg64);

/// A bijection under which neighbouring numbers have unrelated images (the splitmix finaliser).
fn scatter(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

impl Random {
    /// Stream number `stream` of a seed. Number the streams by task, never by thread.
    pub fn new(seed: u64, stream: u64) -> Self {
        let (high, low) = (scatter(seed), scatter(scatter(seed) ^ stream));
        Self(Pcg64::new(u128::from(high) << 64 | u128::from(low), u128::from(scatter(low))))
    }

    /// 64 random bits, which may also seed further streams.
    #[inline]
    pub fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform in [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform in `0..count`, up to a bias of `count` / 2⁶⁴.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.word()) * count as u128) >> 64) as usize
    }

    /// Standard normal, by Marsaglia's polar method.
    pub fn normal(&mut self) -> f64 {
        loop {
            let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let square = x * x + y * y;
            if square > 0.0 && square < 1.0 {
                return x * (-2.0 * square.ln() / square).sqrt();
            }
        }
    }

    pub fn shuffle<T>(&mut self, values: &mut [T]) {
        for last in (1..values.len()).rev() {
            values.swap(last, self.below(last + 1));
        }
    }

    /// `size` different numbers of `0..count`, or all of them, in random order. It costs O(`size`).
    pub fn sample(&mut self, count: usize, size: usize) -> Vec<usize> {
        let mut swapped = HashMap::new();
        let draw = |first: usize| {
            let place = first + self.below(count - first);
            let displaced = swapped.get(&first).copied().unwrap_or(first);
            swapped.insert(place, displaced).unwrap_or(place)
        };
        (0..size.min(count)).map(draw).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_draws_are_pinned() {
        let first = |seed, stream| Random::new(seed, stream).word();
        assert_eq!(
            [first(0, 0), first(0, 1), first(1, 0)],
            [0xb169_2bd8_6aeb_3398, 0x4a2c_f366_8f07_34e5, 0x2b87_4def_1e62_1d0d]
        );
    }

    #[test]
    fn draws_have_the_moments_of_their_laws() {
        let mut random = Random::new(1, 2);
        let mut mean = |draw: fn(&mut Random) -> f64| {
            (0..40_000).map(|_| draw(&mut random)).sum::<f64>() / 40_000.0
        };
        assert!((mean(Random::uniform) - 0.5).abs() < 0.01);
        assert!((mean(|random| random.below(7) as f64) - 3.0).abs() < 0.05);
        assert!(mean(Random::normal).abs() < 0.03);
        assert!((mean(|random| random.normal().powi(2)) - 1.0).abs() < 0.03);
    }

    #[test]
    fn samples_and_shuffles_repeat_nothing() {
        let mut random = Random::new(3, 4);
        let mut values = random.sample(50, 60);
        assert!(!values.is_sorted());
        values.sort_unstable();
        assert!(values.iter().copied().eq(0..50));
        random.shuffle(&mut values);
        assert!(!values.is_sorted() && values.iter().sum::<usize>() == 49 * 25);
    }
}
