//! The three shapes in which k-medoids reads distances: a row, a tile, and points by medoids.

use crate::distance::{Matrix, PANEL, Panels, Space};
use crate::runtime::{Context, Result};

/// For each of 32 points, its distances to 32 candidates.
pub type Tile = [[f64; PANEL]; PANEL];

/// Entries of a given matrix on one cache line, at least.
const LINE: usize = 8;

pub struct Distances<'a> {
    pub space: &'a Space<'a, f64>,
    panels: Panels<f64>,
    /// The space's keys, if they are stored. They are then read in runs, and not one by one.
    matrix: Option<&'a Matrix<'a>>,
}

impl<'a> Distances<'a> {
    pub fn new(
        ctx: Context<'_>,
        space: &'a Space<'a, f64>,
        matrix: Option<&'a Matrix<'a>>,
    ) -> Result<Self> {
        Ok(Self { space, panels: space.pack(ctx, space.len(), |at| at)?, matrix })
    }

    pub fn len(&self) -> usize {
        self.space.len()
    }

    pub fn cost(&self) -> usize {
        self.space.cost()
    }

    /// The distances from one point to all. `out` has room for whole panels.
    pub fn row(&self, ctx: Context<'_>, point: usize, out: &mut [f64]) -> Result<()> {
        self.space.distances_from(ctx, point, &self.panels, out)?;
        out[point] = 0.0;
        Ok(())
    }

    /// The tile of the points and the candidates from these multiples of 32 on. Tiles are fastest
    /// in the order of their points.
    #[inline(always)]
    pub fn tile(&self, first_point: usize, first_candidate: usize, out: &mut Tile) {
        let n = self.len();
        let (points, candidates) = (PANEL.min(n - first_point), PANEL.min(n - first_candidate));
        match self.matrix {
            None => {
                let mut rows = [self.space.row(first_point); PANEL];
                for p in 1..points {
                    rows[p] = self.space.row(first_point + p);
                }
                let range = first_candidate..first_candidate + candidates;
                self.space.keys(&rows[..points], &self.panels, range, out.as_flattened_mut());
            }
            Some(matrix) if first_point < first_candidate && candidates == PANEL => {
                for p in 0..PANEL {
                    let run = read(matrix, first_point + p, first_candidate);
                    prefetch(
                        matrix,
                        (first_point + p + PANEL).min(first_candidate - 1),
                        first_candidate,
                    );
                    out[p] = run;
                }
            }
            Some(matrix) if first_point > first_candidate && points == PANEL => {
                for c in 0..PANEL {
                    let run = read(matrix, first_candidate + c, first_point);
                    prefetch(matrix, first_candidate + c, first_point + PANEL);
                    for p in 0..PANEL {
                        out[p][c] = run[p];
                    }
                }
            }
            Some(matrix) => {
                for p in 0..points {
                    for c in (0..candidates).filter(|c| first_candidate + c != first_point + p) {
                        out[p][c] = matrix.get(first_point + p, first_candidate + c);
                    }
                }
            }
        }
        self.space.finish(out.as_flattened_mut());
        if first_point == first_candidate {
            for p in 0..PANEL {
                out[p][p] = 0.0;
            }
        }
    }
}

#[inline(always)]
fn read(matrix: &Matrix<'_>, row: usize, first: usize) -> [f64; PANEL] {
    let (entries, mut run) = (matrix.row(row, first..first + PANEL), [0.0; PANEL]);
    for at in 0..PANEL {
        run[at] = entries.get(at);
    }
    run
}

#[inline(always)]
fn prefetch(matrix: &Matrix<'_>, row: usize, first: usize) {
    for line in 0..=PANEL / LINE {
        matrix.prefetch(row, first + line * LINE);
    }
}
