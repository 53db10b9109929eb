//! Rows into one panel or strip, by shuffling square blocks in registers.
//!
//! A method that gathers scattered rows for every tile would otherwise spend longer on single
//! loads and stores than on its distances.

use crate::runtime::Real;

/// Writes `rows[r][c]` to `lines[c][r]`. The lanes beyond the rows may get copies of one of them.
pub fn transpose<T: Real, const W: usize>(rows: &[&[T]], lines: &mut [[T; W]]) {
    let done = shuffle_blocks(rows, lines);
    for (column, line) in lines.iter_mut().enumerate().skip(done) {
        for r in 0..rows.len().min(W) {
            line[r] = rows[r][column];
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn shuffle_blocks<T: Real, const W: usize>(_: &[&[T]], _: &mut [[T; W]]) -> usize {
    0
}

/// Transposes the columns that make whole blocks, and counts them.
#[cfg(target_arch = "x86_64")]
fn shuffle_blocks<T: Real, const W: usize>(rows: &[&[T]], lines: &mut [[T; W]]) -> usize {
    use crate::runtime::Level;
    let simd = match Level::current() {
        _ if size_of::<T>() * lines.len() < 32 => return 0,
        Level::Avx2(simd) => simd,
        Level::Avx512(simd) => *simd,
        Level::Scalar => return 0,
    };
    simd.vectorize(
        #[inline(always)]
        || match T::BITS {
            64 => x86::blocks::<T, 4, W>(simd, rows, lines),
            _ => x86::blocks::<T, 8, W>(simd, rows, lines),
        },
    )
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::__m256;

    use bytemuck::{cast, cast_slice, cast_slice_mut, pod_read_unaligned};
    use pulp::x86::V3;

    use super::Real;

    /// `N` values fill a vector of 256 bits.
    #[inline(always)]
    pub fn blocks<T: Real, const N: usize, const W: usize>(
        simd: V3,
        rows: &[&[T]],
        lines: &mut [[T; W]],
    ) -> usize {
        let (avx, groups) = (simd.avx, lines.as_chunks_mut::<N>().0);
        for first in (0..rows.len().min(W)).step_by(N) {
            let mut sources: [&[[T; N]]; N] = [&[]; N];
            for r in 0..N {
                sources[r] = &rows[(first + r).min(rows.len() - 1)].as_chunks().0[..groups.len()];
            }
            for group in 0..groups.len() {
                let mut v: [__m256; N] = [avx._mm256_setzero_ps(); N];
                for r in 0..N {
                    v[r] = pod_read_unaligned(cast_slice(&sources[r][group]));
                }
                // Interleave single values if they are narrow, then 64 bits, then 128.
                if N == 8 {
                    let w = v;
                    for (r, to) in [(0, 0), (2, 1), (4, 4), (6, 5)] {
                        v[to] = avx._mm256_unpacklo_ps(w[r], w[r + 1]);
                        v[to + 2] = avx._mm256_unpackhi_ps(w[r], w[r + 1]);
                    }
                }
                for pair in 0..N / 2 {
                    let (a, b) = (cast(v[2 * pair]), cast(v[2 * pair + 1]));
                    v[2 * pair] = cast(avx._mm256_unpacklo_pd(a, b));
                    v[2 * pair + 1] = cast(avx._mm256_unpackhi_pd(a, b));
                }
                for c in 0..N / 2 {
                    let low = avx._mm256_permute2f128_ps::<0x20>(v[c], v[c + N / 2]);
                    let high = avx._mm256_permute2f128_ps::<0x31>(v[c], v[c + N / 2]);
                    for (c, vector) in [(c, low), (c + N / 2, high)] {
                        cast_slice_mut::<T, [u8; 32]>(&mut groups[group][c])[first / N] =
                            cast(vector);
                    }
                }
            }
        }
        groups.len() * N
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::PANEL;

    fn check<T: Real>(count: usize, width: usize) {
        let values: Vec<T> = (0..count * width).map(|at| T::from_f64(at as f64)).collect();
        let (rows, mut lines) =
            (values.chunks(width).collect::<Vec<_>>(), vec![[T::ZERO; PANEL]; width]);
        transpose(&rows, &mut lines);
        assert!((0..count * width).all(|at| lines[at % width][at / width] == values[at]));
    }

    #[test]
    fn every_value_reaches_its_lane() {
        for (count, width) in (1..=PANEL).flat_map(|count| (1..20).map(move |width| (count, width)))
        {
            check::<f32>(count, width);
            check::<f64>(count, width);
        }
    }
}
