//! The bounds and the searches, against differences taken one pair at a time.

use super::products::{Layout, PANEL_SITES};
use super::rounding::Rounder;
use super::*;
use crate::distance::Point;
use crate::neighbors::shortlist::{NONE, Neighbor};
use crate::neighbors::sites::Sites;
use crate::runtime::{Call, Level};

#[derive(Clone, Copy, Debug)]
enum Shape {
    Noise,
    TightGroups,
    NearTies,
    Duplicates,
    Offset,
    WildColumn,
    WildRow,
    NarrowCone,
    Tiny,
    Huge,
}

const SHAPES: [Shape; 10] = {
    use Shape::*;
    [Noise, TightGroups, NearTies, Duplicates, Offset, WildColumn, WildRow, NarrowCone, Tiny, Huge]
};

/// A value between −1 and 1 that looks random.
fn noise(at: usize) -> f64 {
    let mixed = (at as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed >> 11) as f64 / 2f64.powi(52) - 1.0
}

fn rows(shape: Shape, n: usize, width: usize) -> Vec<f64> {
    let value = |at: usize| {
        let (row, column, x) = (at / width, at % width, noise(at));
        match shape {
            Shape::Noise => x,
            Shape::TightGroups => noise(row % 5 * width + column) + 1e-7 * x,
            Shape::NearTies => x.round() + 1e-11 * noise(at + 1).round(),
            Shape::Duplicates => noise(if row % 2 == 0 { 0 } else { row % 60 } * width + column),
            Shape::Offset => 1.7e9 + x,
            Shape::WildColumn => x * if column == 2 { 1e6 } else { 1.0 },
            Shape::WildRow => x * if row == 3 { 1e60 } else { 1.0 },
            Shape::NarrowCone => (3.0 * noise(column) + x) / (width as f64).sqrt(),
            Shape::Tiny => x * 1e-100,
            Shape::Huge => x * 1e100,
        }
    };
    (0..n * width).map(value).collect()
}

fn square(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

#[test]
fn rounded_points_bound_their_distance_at_every_level() {
    let cases = SHAPES.into_iter().flat_map(|shape| [(shape, 9), (shape, 150)]);
    let layouts = |width: usize| {
        Level::available().flat_map(move |level| {
            [Layout::at_level(level, width), Layout::fine_at_level(level, width)]
        })
    };
    for (layout, (shape, width)) in
        cases.flat_map(|case| layouts(case.1).map(move |layout| (layout, case)))
    {
        let values = rows(shape, 2 * PANEL_SITES, width);
        let points: Vec<_> = values.chunks(width).collect();
        let unit = 2f64.powi(square(points[0], points[1]).log2() as i32 / 2);
        let rounder = Rounder::new(layout, unit);
        let mut scratch = rounder.scratch();
        let (mut panels, mut row) = (vec![0; 2 * layout.panel_bytes()], vec![0; layout.columns()]);
        let mut rounded = Vec::new();
        for (at, point) in points.iter().enumerate() {
            rounded.push(rounder.round(Point::Stored(point), points[5], &mut scratch, &mut row));
            layout.store_site(&row, &mut panels, at);
        }
        for a in 0..points.len() {
            let mut products = [0; 2 * PANEL_SITES];
            layout.site_as_query(&panels, a, &mut row);
            layout.products(&[&row], &panels, &mut products);
            for (b, product) in products.into_iter().enumerate() {
                let (square, place) = (square(points[a], points[b]), (layout, shape, a, b));
                let (least, greatest) = rounded[a].distance_range(rounded[b], product);
                assert!((least..=greatest).contains(&(square.sqrt() / unit)), "{place:?}");
                let dot = product as f32 * rounded[a].quantum * rounded[b].quantum;
                let near = rounder.base(rounded[a], 0.0) + rounder.base(rounded[b], 0.0);
                assert!(near - 2.0 * dot < rounder.reach(square.next_up()), "{place:?}");
                if matches!(shape, Shape::Noise) && a != b {
                    assert!(greatest < 1.1 * least, "{place:?} is too loose to be of use");
                }
            }
        }
    }
}

#[test]
fn both_searches_equal_brute_force() {
    let (call, n, k) = (Call::default(), 700, 5);
    let ctx = call.context();
    let spreads: Vec<_> = (0..n).map(|i| (i % 3) as f64).collect();
    let eases: Vec<_> = (0..n).map(|i| 0.5 / (1 + i % 7) as f64).collect();
    for (number, shape) in SHAPES.into_iter().chain(SHAPES).enumerate() {
        let (width, is_weighted) = if number < SHAPES.len() { (21, false) } else { (10, true) };
        let mut values = rows(shape, n, width);
        let (spreads, eases) = is_weighted.then_some((&spreads[..], &eases[..])).unzip();
        let all: Vec<_> = (0..n as u32).collect();
        let sites = Sites { spreads, eases, ..Sites::plain(&values, width) };
        let layout = if number % 3 == 0 { Layout::fine(width) } else { Layout::new(width) };
        let mut screen = Screen::new(ctx, sites, &all).unwrap();
        screen.round_sites(ctx, sites, layout).unwrap();
        // Some sites go, and some move halfway to another.
        for place in (0..n).step_by(9) {
            let id = screen.ids[place] as usize;
            for column in 0..width {
                let other = values[(id * 7 + 1) % n * width + column];
                values[id * width + column] = f64::midpoint(values[id * width + column], other);
            }
            let sites = Sites { spreads, eases, ..Sites::plain(&values, width) };
            screen.set(place, (place % 2 == 0).then_some(&sites.query(id as u32))).unwrap();
        }
        let sites = Sites { spreads, eases, ..Sites::plain(&values, width) };

        let mut together = vec![Neighbor::UNLIMITED; n * k];
        screen.nearest_to_all(ctx, sites, &mut together, k).unwrap();
        let live = || screen.ids.iter().copied().filter(|&id| id != NONE);
        let queries: Vec<_> = live().map(|id| sites.query(id)).collect();
        let mut apart = vec![Neighbor::UNLIMITED; queries.len() * k];
        let mut candidates = Candidates::of_queries(sites, &queries, &mut apart).unwrap();
        screen.search(ctx, &queries, &mut candidates).unwrap();
        candidates.measure_all();

        let mut shared = vec![Neighbor::UNLIMITED; queries.len() * k];
        screen.nearest_on_all_threads(ctx, sites, &queries, &mut shared).unwrap();
        assert!(shared.iter().zip(&apart).all(|(a, b)| a.key == b.key), "{shape:?}");

        let together = together.chunks(k).zip(&screen.ids).filter(|list| *list.1 != NONE);
        for (((together, _), apart), query) in together.zip(apart.chunks(k)).zip(&queries) {
            let key = |id: u32| {
                query.traits().key(sites.traits(id), square(query.point, sites.point(id)))
            };
            let mut keys: Vec<_> = live().filter(|&id| id != query.group).map(key).collect();
            keys.select_nth_unstable_by(k, f64::total_cmp).0.sort_by(f64::total_cmp);
            for list in [together, apart] {
                for (at, (found, least)) in list.iter().zip(&keys).enumerate() {
                    assert!((found.key - least).abs() <= 1e-14 * least, "{shape:?}");
                    assert!((key(found.id) - least).abs() <= 1e-14 * least, "{shape:?}");
                    assert!(found.id != query.group && list[..at].iter().all(|n| n.id != found.id));
                }
            }
        }
    }
}

#[test]
fn a_query_leaves_out_the_cells_of_other_groups_and_no_cell_that_it_needs() {
    let (call, n, width) = (Call::default(), 2000, 30);
    for shape in SHAPES {
        let values = rows(shape, n, width);
        let (sites, all) = (Sites::plain(&values, width), (0..n as u32).collect::<Vec<_>>());
        let screen = Screen::fitted(call.context(), sites, &all).unwrap();
        for id in (0..n as u32).step_by(97) {
            let mut bounds = screen.cells.to_centers(&[sites.point(id)]).unwrap();
            screen.cells.bound(&mut bounds);
            for tile in &screen.tiles {
                for site in &tile.sites {
                    let square = square(sites.point(id), sites.point(site.id));
                    assert!(bounds[tile.cell] <= square, "{shape:?}");
                    if matches!(shape, Shape::TightGroups) && site.id % 5 != id % 5 {
                        assert!(bounds[tile.cell] > 0.99 * square);
                    }
                }
            }
        }
    }
}

#[test]
fn floors_and_ceilings_enclose_the_farthest_pairs() {
    let (call, n, width) = (Call::default(), 600, 13);
    // One group is larger than a task, and deeper than the panels that are met at a time.
    let sizes = (0..).map(|group| if group == 40 { 230 } else { 1 + group % 5 });
    let ends = sizes.scan(0, |end, size| {
        (*end < n).then(|| {
            *end = n.min(*end + size);
            *end
        })
    });
    let starts: Vec<u32> = std::iter::once(0).chain(ends).collect();
    let ids: Vec<_> = (0..n).map(|at| at * 7 % n).collect();
    let members: Vec<_> =
        starts.windows(2).map(|span| &ids[span[0] as usize..span[1] as usize]).collect();
    for shape in SHAPES {
        let values = rows(shape, n as usize, width);
        let sites = Sites::plain(&values, width);
        let mut found = vec![0.0; members.len() * (members.len() - 1) / 2];
        let (lengths, tolerance) = farthest_floors(
            call.context(),
            sites,
            Groups { starts: &starts, ids: &ids },
            &mut found,
        )
        .unwrap();
        let pairs = (0..members.len()).flat_map(|a| (a + 1..members.len()).map(move |b| (a, b)));
        for ((a, b), found) in pairs.zip(found) {
            let pairs = members[a].iter().flat_map(|&i| members[b].iter().map(move |&j| (i, j)));
            let farthest =
                pairs.map(|(i, j)| square(sites.point(i), sites.point(j))).fold(0.0, f64::max);
            let floor = tolerance.key(f64::from(found));
            let ceiling = tolerance.ceiling(f64::from(found), (lengths[a], lengths[b]));
            assert!((floor..=ceiling).contains(&farthest), "{shape:?}, groups {a} and {b}");
            assert!(!matches!(shape, Shape::Noise | Shape::Offset) || ceiling < 1.01 * floor);
        }
    }
}

#[test]
fn sixteen_bits_are_chosen_where_eight_prove_too_little() {
    let (call, n, width) = (Call::default(), 1500, 400);
    let all: Vec<_> = (0..n as u32).collect();
    let is_fine = |values: &[f64]| {
        Screen::fitted(call.context(), Sites::plain(values, width), &all)
            .unwrap()
            .rounder
            .layout
            .is_fine
    };
    let mut values = rows(Shape::Noise, n, width);
    // Groups of ten, each far from all the others.
    let grouped: Vec<_> =
        (0..n * width).map(|at| noise(at % (n * width / 10)) + values[at] / 2.0).collect();
    assert!(!is_fine(&grouped));
    values.iter_mut().step_by(width).for_each(|value| *value *= 100.0);
    assert!(is_fine(&values));
}
