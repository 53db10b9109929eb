//! Rounds that shrink a graph: merge every mutual pair, and write the graph of what is left.
//!
//! Both steps read the links in order and on all threads. A cluster whose nearest is beyond the
//! limit will never merge, by reducibility, so it leaves the graph with all its links.

use crate::linkage::rules;
use crate::linkage::sources::graph::{GraphSource, Node, Pair};
use crate::neighbors::NONE;
use crate::neighbors::graph::{BATCH_ROWS, Graph, Link};
use crate::runtime::{Context, Result, filled, filled_on_huge_pages, on_huge_pages, prefetch};

/// How many groups ahead their data are requested, and for how many links of each.
const AHEAD: usize = 4;
const REQUESTED_LINKS: usize = 32;

/// A cluster of the next graph: one row of this graph, or two that merge. It is one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Group {
    /// The second is `NONE` if the first stays alone.
    rows: [u32; 2],
    pair: Pair,
}

impl Group {
    #[inline]
    fn parts(&self) -> &[Node] {
        &self.pair.parts[..if self.rows[1] == NONE { 1 } else { 2 }]
    }

    #[inline]
    fn node(&self) -> Node {
        let [first, second] = self.pair.parts;
        if self.rows[1] == NONE { first } else { first.merged(second) }
    }
}

/// Where a row goes: its group or `NONE`, and which part of that it is.
#[derive(Clone, Copy)]
struct Place {
    group: u32,
    part: u8,
    is_alone: bool,
}

/// The links between the parts of two groups. NaN stands for none.
struct Between {
    other: u32,
    keys: [[f64; 2]; 2],
}

/// The need for n rows, beside two graphs.
pub fn bytes(n: usize) -> u64 {
    (n * (size_of::<Link>() + size_of::<Place>() + size_of::<Group>() + 2 * size_of::<Node>()))
        as u64
}

/// Runs rounds for as long as they pay. Returns the graph that is left, and its clusters.
pub fn shrink(
    ctx: Context<'_>,
    source: &mut GraphSource<'_>,
    mut graph: Graph,
    mut nodes: Vec<Node>,
) -> Result<(Graph, Vec<Node>)> {
    let mut poor_rounds = 0;
    while graph.links() > 0 && rules::another_graph_round_pays(poor_rounds) {
        ctx.note("graph_round");
        let ctx = ctx.for_work(graph.work());
        let (groups, places) = groups(ctx, &nearest(ctx, &graph, source.limit)?, &nodes)?;
        let round = Round { source, graph: &graph, groups: &groups, places: &places };
        let next = round.contract(ctx)?;
        let before = source.merges.len();
        for groups in groups.chunks(16 * BATCH_ROWS) {
            ctx.check()?;
            for group in groups.iter().filter(|group| group.rows[1] != NONE) {
                source.merge(ctx, group.pair)?;
            }
        }
        let merges = source.merges.len() - before;
        ctx.advance(nodes.len() - groups.len());
        poor_rounds += usize::from(rules::is_poor_graph_round(merges, groups.len()));
        (graph, nodes) = (next, groups.iter().map(Group::node).collect());
    }
    Ok((graph, nodes))
}

/// Each row's shortest link within the limit. Ties go by a hash of the pair, on which both of its
/// ends agree. By index, a path of equal links would have only one mutual pair.
fn nearest(ctx: Context<'_>, graph: &Graph, limit: f64) -> Result<Vec<Link>> {
    let rank = |a: u32, b: u32| {
        let pair = (u64::from(a.min(b)) << 32 | u64::from(a.max(b))).wrapping_mul(GOLDEN_RATIO);
        (pair ^ pair >> 32).wrapping_mul(GOLDEN_RATIO)
    };
    let mut nearest = filled(graph.rows(), Link { to: NONE, key: limit })?;
    ctx.for_items(nearest.chunks_mut(4 * BATCH_ROWS).enumerate(), |(part, nearest)| {
        for (i, best) in ((part * 4 * BATCH_ROWS) as u32..).zip(nearest) {
            let row = graph.row(i as usize);
            let least = row
                .iter()
                .fold(limit, |least, link| if link.key < least { link.key } else { least });
            let tied = row.iter().filter(|link| { link.key } == least);
            *best = tied.min_by_key(|link| rank(i, link.to)).copied().unwrap_or(*best);
        }
        Ok(())
    })?;
    Ok(nearest)
}

/// 2⁶⁴ over the golden ratio, which scatters consecutive numbers.
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

fn groups(ctx: Context<'_>, nearest: &[Link], nodes: &[Node]) -> Result<(Vec<Group>, Vec<Place>)> {
    let alone = |row: usize, key| Group {
        rows: [row as u32, NONE],
        pair: Pair { parts: [nodes[row]; 2], key },
    };
    let mut groups = on_huge_pages(nodes.len())?;
    let mut places =
        filled_on_huge_pages(nodes.len(), Place { group: NONE, part: 0, is_alone: true })?;
    for (i, &Link { to, key }) in nearest.iter().enumerate() {
        if i.is_multiple_of(1 << 16) {
            ctx.check()?;
        }
        if let Some(ahead) = nearest.get(i + 4 * AHEAD) {
            prefetch(nearest, ahead.to as usize);
        }
        if to == NONE || places[i].group != NONE {
            continue;
        }
        let (group, is_alone) = (groups.len() as u32, nearest[to as usize].to as usize != i);
        places[i] = Place { group, part: 0, is_alone };
        if is_alone {
            groups.push(alone(i, key));
        } else {
            places[to as usize] = Place { group, part: 1, is_alone };
            let pair = Pair { parts: [nodes[i], nodes[to as usize]], key };
            groups.push(Group { rows: [i as u32, to], pair });
        }
    }
    Ok((groups, places))
}

struct Round<'a> {
    source: &'a GraphSource<'a>,
    graph: &'a Graph,
    groups: &'a [Group],
    places: &'a [Place],
}

impl Round<'_> {
    /// The graph of the groups.
    fn contract(&self, ctx: Context<'_>) -> Result<Graph> {
        Graph::build(ctx, self.groups.len(), |groups, batch| {
            let (mut row, mut found, mut table) = (Vec::new(), Vec::new(), Vec::new());
            for group in groups {
                self.look_ahead(group);
                self.gather(group, &mut row, &mut found, &mut table);
                for between in &found {
                    let key = self.key(ctx, group as u32, between)?;
                    if let Some(key) = key.filter(|&key| self.source.is_worth_a_link(key)) {
                        row.push(Link { to: between.other, key });
                    }
                }
                if found.len() > BATCH_ROWS {
                    ctx.check()?;
                }
                batch.push(&row)?;
            }
            Ok(())
        })
    }

    /// Requests what the next groups will read. Each step needs the one before it to have arrived: a
    /// row's links, the places that they lead to, and the groups in those places.
    #[inline]
    fn look_ahead(&self, group: usize) {
        let links = |ahead: usize, part: usize| match self.groups.get(group + ahead) {
            Some(group) if group.rows[part] != NONE => self.graph.row(group.rows[part] as usize),
            _ => &[],
        };
        for at in [0, 5, 10] {
            prefetch(links(AHEAD, 1), at);
        }
        for part in 0..2 {
            for link in links(AHEAD / 2, part).iter().take(REQUESTED_LINKS) {
                prefetch(self.places, link.to as usize);
            }
            let is_alone = self.groups.get(group + 1).is_some_and(|next| next.rows[1] == NONE);
            for link in links(1, part).iter().take(REQUESTED_LINKS) {
                let place = self.places[link.to as usize];
                let is_read = !(is_alone && place.is_alone);
                prefetch(self.groups, if is_read { place.group as usize } else { group });
            }
        }
    }

    /// Sorts the links of a group: those that do not change go to `row`, and the others to `found`,
    /// by the group that they lead to. `table` is a hash table of the places in `found`.
    #[inline]
    fn gather(
        &self,
        group: usize,
        row: &mut Vec<Link>,
        found: &mut Vec<Between>,
        table: &mut Vec<u32>,
    ) {
        let rows = self.groups[group].rows;
        let links = rows.map(|row| if row == NONE { &[] } else { self.graph.row(row as usize) });
        let size = (2 * (links[0].len() + links[1].len()) + 2).next_power_of_two();
        row.clear();
        found.clear();
        table.clear();
        table.resize(size, NONE);
        for (own, links) in links.into_iter().enumerate() {
            for &Link { to, key } in links {
                let Place { group: other, part, is_alone } = self.places[to as usize];
                if other == NONE || other as usize == group {
                    continue;
                }
                if is_alone && rows[1] == NONE {
                    row.push(Link { to: other, key });
                    continue;
                }
                let mut at =
                    (u64::from(other).wrapping_mul(GOLDEN_RATIO) >> 32) as usize & (size - 1);
                while table[at] != NONE && found[table[at] as usize].other != other {
                    at = (at + 1) & (size - 1);
                }
                if table[at] == NONE {
                    table[at] = found.len() as u32;
                    found.push(Between { other, keys: [[f64::NAN; 2]; 2] });
                }
                found[table[at] as usize].keys[own][usize::from(part) & 1] = key;
            }
        }
    }

    /// The key between two groups. The lower one merges first, so both ends get the same bits.
    #[inline]
    fn key(&self, ctx: Context<'_>, group: u32, between: &Between) -> Result<Option<f64>> {
        let Between { other, keys } = *between;
        let (first, second) = (group.min(other), group.max(other));
        let (first, second) = (&self.groups[first as usize], &self.groups[second as usize]);
        let mut to_second = [None; 2];
        for (b, &part) in second.parts().iter().enumerate() {
            let mut to_part = [None; 2];
            for (a, &own) in first.parts().iter().enumerate() {
                let key = if group < other { keys[a][b] } else { keys[b][a] };
                to_part[a] = self.source.key(ctx, (!key.is_nan()).then_some(key), own, part)?;
            }
            to_second[b] = self.source.update(first.pair, to_part, part);
        }
        Ok(self.source.update(second.pair, to_second, first.node()))
    }
}
