//! Exact dot products between rows of small integers, with each processor's own instructions.
//!
//! The sites are stored in panels of 16. A *step* of a panel is 64 bytes: four columns of its first
//! site, the same four of its second, and so on. One instruction multiplies a step by four columns
//! of a query.
//!
//! The x86 instructions want one unsigned factor, so a query is stored with an offset added to each
//! value. That adds the offset times the site's sum to each product. The steps are therefore cut
//! into *runs*, and each run is preceded by one more step that holds minus that excess, from which
//! the sums start.
//!
//! AVX2 adds its products in 16 bits, which takes two instructions for 32 products instead of
//! three. Each site then has two sums, of the first and of the last two columns of every step.
//! They wrap around, so they are right at the end of a run whenever their true values fit. By the
//! Cauchy-Schwarz inequality they do, if no such half of a run is longer than [`HALF_RUN_LENGTH`].
//!
//! A *fine* layout holds two 16-bit values in place of each four bytes. It needs no offset.

use crate::runtime::Level;

/// Sites in a panel.
pub const PANEL_SITES: usize = 16;
/// Columns in a step.
pub const STEP_COLUMNS: usize = 4;
/// Queries that share each load of a step.
pub const GROUP: usize = 6;
/// The greatest Euclidean length of half a run under AVX2: its square is below 2¹⁵.
pub const HALF_RUN_LENGTH: f32 = 181.0;
/// The Euclidean length of a fine row before it is rounded. Its values then fit 16 bits, and its
/// products 32.
pub const FINE_LENGTH: f32 = 32_000.0;
/// Longer runs would force coarser rounding, and shorter ones spend more time on widening the sums.
#[cfg(target_arch = "x86_64")]
const AVX2_RUN_STEPS: usize = 32;
const STEP_BYTES: usize = PANEL_SITES * STEP_COLUMNS;

/// Only [`Layout::new`] makes one, and only if the processor has its instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Vnni,
    #[cfg(target_arch = "aarch64")]
    NeonDot,
}

/// How rows of one width are stored for this processor.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    instructions: Instructions,
    steps: usize,
    run_steps: usize,
    offset: u8,
    pub is_fine: bool,
    /// The greatest magnitude of a value.
    pub peak: f32,
    /// Whether the halves of each run must keep to [`HALF_RUN_LENGTH`].
    pub has_short_sums: bool,
}

impl Layout {
    pub fn new(width: usize) -> Self {
        Self::at_level(Level::current(), width)
    }

    pub fn at_level(level: Level, width: usize) -> Self {
        let steps = width.div_ceil(STEP_COLUMNS);
        // A whole product must fit 32 bits.
        let peak = (i32::MAX as usize / width).isqrt().min(127) as f32;
        let portable = Self {
            instructions: Instructions::Portable,
            steps,
            run_steps: steps,
            offset: 0,
            is_fine: false,
            peak,
            has_short_sums: false,
        };
        match level {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) if is_x86_feature_detected!("avx512vnni") => {
                Self { instructions: Instructions::Vnni, offset: 128, ..portable }
            }
            // Two products are added with saturation, which 2 · 127 · 63 stays clear of.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) | Level::Avx512(_) => Self {
                instructions: Instructions::Avx2,
                steps,
                run_steps: steps.div_ceil(steps.div_ceil(AVX2_RUN_STEPS)),
                offset: 64,
                is_fine: false,
                peak: peak.min(63.0),
                has_short_sums: true,
            },
            #[cfg(target_arch = "aarch64")]
            Level::Neon(_) if std::arch::is_aarch64_feature_detected!("dotprod") => {
                Self { instructions: Instructions::NeonDot, ..portable }
            }
            _ => portable,
        }
    }

    /// For 16-bit rows, which are passed as their bytes.
    pub fn fine(width: usize) -> Self {
        Self::fine_at_level(Level::current(), width)
    }

    pub fn fine_at_level(level: Level, width: usize) -> Self {
        let bytes = Self::at_level(level, 2 * width);
        let (run_steps, peak) = (bytes.steps, FINE_LENGTH);
        Self { run_steps, offset: 0, is_fine: true, peak, has_short_sums: false, ..bytes }
    }

    /// The bytes in a row, with the zeros that fill its last step.
    pub fn columns(self) -> usize {
        self.steps * STEP_COLUMNS
    }

    pub fn run_columns(self) -> usize {
        self.run_steps * STEP_COLUMNS
    }

    pub fn panel_bytes(self) -> usize {
        (self.steps + self.steps.div_ceil(self.run_steps)) * STEP_BYTES
    }

    /// No less than `panel_bytes` of any layout, so that a memory plan is the same on all.
    pub fn most_panel_bytes(width: usize) -> usize {
        (width.div_ceil(2) + 1) * STEP_BYTES
    }

    /// Turns a row into a query, in place.
    #[inline(always)]
    pub fn make_query(self, row: &mut [i8]) {
        for value in row {
            *value = value.wrapping_add_unsigned(self.offset);
        }
    }

    /// Writes a row as site number `at` of some panels.
    pub fn store_site(self, row: &[i8], panels: &mut [i8], at: usize) {
        let panel = &mut panels[at / PANEL_SITES * self.panel_bytes()..][..self.panel_bytes()];
        let mut slots = panel.as_chunks_mut().0[at % PANEL_SITES..].iter_mut().step_by(PANEL_SITES);
        for run in row.as_chunks::<STEP_COLUMNS>().0.chunks(self.run_steps) {
            let excess = |half: usize| {
                let sum = run.iter().map(|step| i32::from(step[half]) + i32::from(step[half + 1]));
                sum.sum::<i32>().wrapping_mul(-i32::from(self.offset))
            };
            let start: [i8; STEP_COLUMNS] = if self.has_short_sums {
                bytemuck::cast([excess(0) as i16, excess(2) as i16])
            } else {
                bytemuck::cast(excess(0).wrapping_add(excess(2)))
            };
            for (values, slot) in std::iter::once(&start).chain(run).zip(&mut slots) {
                *slot = *values;
            }
        }
    }

    /// Reads site number `at` of some panels as a query.
    #[inline(always)]
    pub fn site_as_query(self, panels: &[i8], at: usize, query: &mut [i8]) {
        let panel = &panels[at / PANEL_SITES * self.panel_bytes()..][..self.panel_bytes()];
        let steps: &[[[i8; STEP_COLUMNS]; PANEL_SITES]] = bytemuck::cast_slice(panel);
        let runs = query.as_chunks_mut().0.chunks_mut(self.run_steps);
        for (run, steps) in runs.zip(steps.chunks(self.run_steps + 1)) {
            for (values, step) in run.iter_mut().zip(&steps[1..]) {
                *values = step[at % PANEL_SITES];
            }
        }
        self.make_query(query);
    }

    /// The products of up to [`GROUP`] queries with all the sites of `panels`, query after query.
    pub fn products(self, queries: &[&[i8]], panels: &[i8], out: &mut [i32]) {
        match *queries {
            [] => {}
            [a] => self.products_of([a], panels, out),
            [a, b] => self.products_of([a, b], panels, out),
            [a, b, c] => self.products_of([a, b, c], panels, out),
            [a, b, c, d] => self.products_of([a, b, c, d], panels, out),
            [a, b, c, d, e] => self.products_of([a, b, c, d, e], panels, out),
            [a, b, c, d, e, f] => self.products_of([a, b, c, d, e, f], panels, out),
            _ => unreachable!("a group has at most {GROUP} queries"),
        }
    }

    fn products_of<const Q: usize>(self, queries: [&[i8]; Q], panels: &[i8], out: &mut [i32]) {
        let count = panels.len() / self.panel_bytes();
        let queries = queries.map(|query| query[..self.columns()].as_chunks().0);
        let steps = panels[..count * self.panel_bytes()].as_chunks().0;
        let out = out[..Q * count * PANEL_SITES].as_chunks_mut().0;
        let runs = self.steps.div_ceil(self.run_steps);
        let tile = Operands { queries, steps, count, runs, run_steps: self.run_steps };
        if self.is_fine {
            self.instructions.multiply::<Q, true>(&tile, out);
        } else {
            self.instructions.multiply::<Q, false>(&tile, out);
        }
    }
}

impl Instructions {
    fn multiply<const Q: usize, const FINE: bool>(
        self,
        tile: &Operands<'_, Q>,
        out: &mut [[i32; PANEL_SITES]],
    ) {
        match self {
            // SAFETY: `Layout::at_level` chose these instructions because the processor has them.
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => unsafe { x86::avx2::<Q, FINE>(tile, out) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Self::Vnni => unsafe { x86::vnni::<Q, FINE>(tile, out) },
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Self::NeonDot if !FINE => unsafe { arm::neon_dot(tile, out) },
            _ if FINE => portable::<Q, i16, 2, 32>(tile, out),
            _ => portable::<Q, i8, 4, 64>(tile, out),
        }
    }
}

/// `Q` queries of equally many steps, and `count` panels.
struct Operands<'a, const Q: usize> {
    queries: [&'a [[i8; STEP_COLUMNS]]; Q],
    steps: &'a [[i8; STEP_BYTES]],
    count: usize,
    runs: usize,
    run_steps: usize,
}

impl<const Q: usize> Operands<'_, Q> {
    /// One run of a panel: the start of its sums, and its steps.
    #[inline(always)]
    fn run(&self, panel: usize, run: usize) -> (&[i8; STEP_BYTES], &[[i8; STEP_BYTES]]) {
        let steps = self.queries[0].len();
        let start = panel * (steps + self.runs) + run * (self.run_steps + 1);
        let len = self.run_steps.min(steps - run * self.run_steps);
        (&self.steps[start], &self.steps[start + 1..][..len])
    }
}

/// A panel is one run here, and its sums start at zero. A step has `ALL` values of type `T`, and
/// `EACH` of them for each site.
fn portable<const Q: usize, T: Copy + Into<i32>, const EACH: usize, const ALL: usize>(
    tile: &Operands<'_, Q>,
    out: &mut [[i32; PANEL_SITES]],
) where
    [T; ALL]: bytemuck::Pod,
{
    for panel in 0..tile.count {
        for (q, query) in tile.queries.iter().enumerate() {
            // One sum for each value of a step, which is the form that compilers vectorise.
            let mut sums = [0i32; ALL];
            for (step, values) in tile.run(panel, 0).1.iter().zip(*query) {
                let (sites, values): ([T; ALL], [T; ALL]) =
                    (bytemuck::cast(*step), bytemuck::cast([*values; PANEL_SITES]));
                for at in 0..ALL {
                    sums[at] =
                        sums[at].wrapping_add(sites[at].into().wrapping_mul(values[at].into()));
                }
            }
            out[q * tile.count + panel] =
                std::array::from_fn(|site| sums[site * EACH..][..EACH].iter().sum());
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{
        __m256i, __m512i, _mm256_add_epi16, _mm256_add_epi32, _mm256_madd_epi16,
        _mm256_maddubs_epi16, _mm256_set1_epi16, _mm256_set1_epi32, _mm512_dpbusd_epi32,
        _mm512_dpwssd_epi32, _mm512_set1_epi32,
    };

    use bytemuck::cast;

    use super::{Operands, PANEL_SITES};

    #[target_feature(enable = "avx2")]
    pub fn avx2<const Q: usize, const FINE: bool>(
        tile: &Operands<'_, Q>,
        out: &mut [[i32; PANEL_SITES]],
    ) {
        for panel in 0..tile.count {
            for run in 0..tile.runs {
                let (start, steps) = tile.run(panel, run);
                let mut queries = tile.queries;
                for q in 0..Q {
                    queries[q] = &queries[q][run * tile.run_steps..][..steps.len()];
                }
                let mut sums = [cast::<_, [__m256i; 2]>(*start); Q];
                for at in 0..steps.len() {
                    let sites: [__m256i; 2] = cast(steps[at]);
                    for q in 0..Q {
                        let values = _mm256_set1_epi32(cast(queries[q][at]));
                        for half in 0..2 {
                            let (sum, sites) = (sums[q][half], sites[half]);
                            sums[q][half] = if FINE {
                                _mm256_add_epi32(sum, _mm256_madd_epi16(values, sites))
                            } else {
                                _mm256_add_epi16(sum, _mm256_maddubs_epi16(values, sites))
                            };
                        }
                    }
                }
                for q in 0..Q {
                    let out = &mut out[q * tile.count + panel];
                    let mut totals: [__m256i; 2] =
                        cast(if run == 0 { [0; PANEL_SITES] } else { *out });
                    for half in 0..2 {
                        let (sum, ones) = (sums[q][half], _mm256_set1_epi16(1));
                        let widened = if FINE { sum } else { _mm256_madd_epi16(sum, ones) };
                        totals[half] = _mm256_add_epi32(totals[half], widened);
                    }
                    *out = cast(totals);
                }
            }
        }
    }

    #[target_feature(enable = "avx512f,avx512vnni")]
    pub fn vnni<const Q: usize, const FINE: bool>(
        tile: &Operands<'_, Q>,
        out: &mut [[i32; PANEL_SITES]],
    ) {
        let mut panel = 0;
        while panel < tile.count {
            // Several panels at a time, since each sum waits some cycles for its last addition.
            panel += match tile.count - panel {
                1 => vnni_panels::<Q, 1, FINE>(tile, panel, out),
                2 | 3 => vnni_panels::<Q, 2, FINE>(tile, panel, out),
                _ => vnni_panels::<Q, 4, FINE>(tile, panel, out),
            };
        }
    }

    /// Returns `P`. A panel is one run here.
    #[inline]
    #[target_feature(enable = "avx512f,avx512vnni")]
    fn vnni_panels<const Q: usize, const P: usize, const FINE: bool>(
        tile: &Operands<'_, Q>,
        first: usize,
        out: &mut [[i32; PANEL_SITES]],
    ) -> usize {
        let len = tile.run_steps;
        let (mut queries, mut panels) = (tile.queries, [tile.steps; P]);
        let mut starts = [_mm512_set1_epi32(0); P];
        for query in &mut queries {
            *query = &query[..len];
        }
        for p in 0..P {
            let (start, steps) = tile.run(first + p, 0);
            (starts[p], panels[p]) = (cast(*start), &steps[..len]);
        }
        let mut sums = [starts; Q];
        for at in 0..len {
            for q in 0..Q {
                let values = _mm512_set1_epi32(cast(queries[q][at]));
                for p in 0..P {
                    let sites: __m512i = cast(panels[p][at]);
                    sums[q][p] = if FINE {
                        _mm512_dpwssd_epi32(sums[q][p], values, sites)
                    } else {
                        _mm512_dpbusd_epi32(sums[q][p], values, sites)
                    };
                }
            }
        }
        for q in 0..Q {
            for p in 0..P {
                out[q * tile.count + first + p] = cast(sums[q][p]);
            }
        }
        P
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::{int8x16_t, int32x4_t, vdupq_n_s32};

    use bytemuck::cast;

    use super::{Operands, PANEL_SITES};

    /// A panel is one run here, and its sums start at zero.
    #[target_feature(enable = "neon,dotprod")]
    pub fn neon_dot<const Q: usize>(tile: &Operands<'_, Q>, out: &mut [[i32; PANEL_SITES]]) {
        for panel in 0..tile.count {
            let mut sums = [[vdupq_n_s32(0); 4]; Q];
            let steps = tile.run(panel, 0).1;
            let mut queries = tile.queries;
            for query in &mut queries {
                *query = &query[..steps.len()];
            }
            for at in 0..steps.len() {
                let sites: [int8x16_t; 4] = cast(steps[at]);
                for q in 0..Q {
                    let values: int32x4_t = vdupq_n_s32(cast(queries[q][at]));
                    for quarter in 0..4 {
                        // SAFETY: the instruction touches only these registers, and this
                        // function runs only where it exists. Its intrinsic is not yet stable.
                        unsafe {
                            std::arch::asm!(
                                "sdot {sum:v}.4s, {sites:v}.16b, {values:v}.16b",
                                sum = inout(vreg) sums[q][quarter],
                                sites = in(vreg) sites[quarter],
                                values = in(vreg) values,
                                options(pure, nomem, nostack, preserves_flags),
                            );
                        }
                    }
                }
            }
            for q in 0..Q {
                out[q * tile.count + panel] = cast(sums[q]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rows at the limits of the layout: all signs alike, alternating and mixed, and single peaks.
    fn extreme_rows(layout: Layout, count: usize) -> Vec<Vec<i8>> {
        let even = HALF_RUN_LENGTH / (layout.run_columns() as f32 / 2.0).sqrt();
        let size = if layout.has_short_sums { even.min(layout.peak) } else { layout.peak } as i8;
        let value = |row: usize, column: usize| match row % 5 {
            0 => size,
            1 => -size,
            2 => [size, -size][(column + row) % 2],
            3 => layout.peak as i8 * i8::from(column % layout.run_columns() < 4),
            _ => ((column * 31 + row * 17) % (2 * size as usize + 1)) as i16 as i8 / 2 % size,
        };
        (0..count).map(|row| (0..layout.columns()).map(|at| value(row, at)).collect()).collect()
    }

    #[test]
    fn fine_products_are_exact_at_every_level() {
        for (level, width) in Level::available().flat_map(|level| [(level, 3), (level, 301)]) {
            let (layout, size) =
                (Layout::fine_at_level(level, width), 32_000 / width.isqrt() as i32);
            let value = |at: usize| (at as i32 * 7919 % (2 * size) - size) as i16 / 2;
            let len = layout.columns() / 2;
            let values: Vec<_> = (0..7 * PANEL_SITES * len).map(value).collect();
            let rows: Vec<&[i8]> = values.chunks(len).map(bytemuck::cast_slice).collect();
            let mut panels = vec![0; 7 * layout.panel_bytes()];
            for (at, row) in rows.iter().enumerate() {
                layout.store_site(row, &mut panels, at);
            }
            let mut products = vec![i32::MIN; GROUP * rows.len()];
            layout.products(&rows[..GROUP], &panels, &mut products);
            for (at, product) in products.into_iter().enumerate() {
                let [a, b] =
                    [at / rows.len(), at % rows.len()].map(|row| &values[row * len..][..len]);
                let sum: i32 = a.iter().zip(b).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum();
                assert_eq!(product, sum, "{layout:?}, product {at}");
            }
        }
    }

    #[test]
    fn products_are_exact_at_every_level() {
        for level in Level::available() {
            for width in [1, 9, 50, 128, 129, 784] {
                let layout = Layout::at_level(level, width);
                assert!(layout.panel_bytes() <= Layout::most_panel_bytes(width));
                // Seven panels, which some kernels take as four, two and one.
                let rows = extreme_rows(layout, 7 * PANEL_SITES);
                let mut panels = vec![0; 7 * layout.panel_bytes()];
                for (at, row) in rows.iter().enumerate() {
                    layout.store_site(row, &mut panels, at);
                }
                let mut queries = vec![vec![0; layout.columns()]; GROUP];
                for (at, query) in queries.iter_mut().enumerate() {
                    layout.site_as_query(&panels, at, query);
                }
                for count in 1..=GROUP {
                    let group: Vec<_> = queries[..count].iter().map(Vec::as_slice).collect();
                    let mut products = vec![i32::MIN; count * rows.len()];
                    layout.products(&group, &panels, &mut products);
                    for (at, product) in products.into_iter().enumerate() {
                        let pairs = rows[at / rows.len()].iter().zip(&rows[at % rows.len()]);
                        let sum: i32 = pairs.map(|(&a, &b)| i32::from(a) * i32::from(b)).sum();
                        assert_eq!(product, sum, "{layout:?}, {count} queries, product {at}");
                    }
                }
            }
        }
    }
}
