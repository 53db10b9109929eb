//! The choice between 8 and 16 bits, from a trial search for a fixed sample of the sites.
//!
//! Eight bits bound a distance to a few per cent. That dismisses nearly every pair of images or
//! embeddings, and nearly none where all distances are alike, as in noise of thousands of columns,
//! or where one column dwarfs the others. Sixteen bits take twice as long a product, and leave
//! next to nothing open.

use super::build::Screen;
use super::candidates::Candidates;
use super::products::Layout;
use crate::neighbors::shortlist::Neighbor;
use crate::neighbors::sites::Sites;
use crate::runtime::{Context, Result};

const TRIAL_QUERIES: usize = 12;
const TRIAL_LIST: usize = 8;
/// Costs in 8-bit products of one column, as profiled under AVX2: of measuring one column in `f64`,
/// and of reaching a row at all or taking note of one more doubt.
const MEASURED_COLUMN: usize = 30;
const VISIT: usize = 4000;
/// Fewer sites than this are not worth a trial, and gain little from 8 bits.
const LEAST_TRIED: usize = 1000;

impl Screen {
    /// The screen of these sites, in whichever precision is faster for them.
    pub fn fitted(ctx: Context<'_>, sites: Sites<'_>, ids: &[u32]) -> Result<Self> {
        let mut screen = Self::new(ctx, sites, ids)?;
        if ids.len() >= LEAST_TRIED {
            screen.round_sites(ctx, sites, Layout::new(sites.width))?;
            if screen.is_precise_enough(ctx, sites)? {
                ctx.note("screen_of_8_bits");
                return Ok(screen);
            }
        }
        ctx.note("screen_of_16_bits");
        screen.round_sites(ctx, sites, Layout::fine(sites.width))?;
        Ok(screen)
    }

    fn is_precise_enough(&self, ctx: Context<'_>, sites: Sites<'_>) -> Result<bool> {
        let place = |q: usize| (2 * q + 1) * self.ids.len() / (2 * TRIAL_QUERIES);
        let ids: [_; TRIAL_QUERIES] = std::array::from_fn(|q| self.ids[place(q)]);
        let (mut scratch, mut lists) =
            (Vec::new(), [Neighbor::UNLIMITED; TRIAL_QUERIES * TRIAL_LIST]);
        let queries = sites.queries(&ids, &mut scratch)?;
        let mut candidates = Candidates::of_queries(sites, &queries, &mut lists)?;
        let pairs = self.search(ctx, &queries, &mut candidates)?;
        candidates.measure_all();
        // Each needless measure stands for some three doubts that were overtaken before their turn.
        let needless = candidates.measured.saturating_sub(TRIAL_QUERIES * TRIAL_LIST);
        // Most products serve two sites.
        Ok(needless * (MEASURED_COLUMN * sites.width + 4 * VISIT) < pairs * sites.width / 2)
    }
}
