//! The haversine metric: the angle between places given as latitude and longitude in radians.
//!
//! There are two ways to it. [`Places`] takes sines of the differences of the coordinates, and keeps
//! every digit of any distance. [`Chart`] turns each place into a point in space, so that the key is
//! a squared chord and the k-d tree applies. A chord is then good to 10⁻¹⁶ of the data's extent.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{PANEL, Table};
use crate::runtime::{Error, Lanes, Real, Result, Simd};

/// The values in a prepared row, either way.
pub const WIDTH: usize = 3;
/// What `TAU` lacks of 2π.
const TAU_REST: f64 = 2.449_293_598_294_706_4e-16;
/// A pole or a full turn may overshoot by this share, as it does when rounded to float32.
const OVERSHOOT: f64 = 1e-6;

/// Fails unless every row is a latitude and a longitude in radians. `low` and `high` are the
/// columns' ranges.
pub fn require_radians(tables: &[Table<'_>], low: &[f64], high: &[f64]) -> Result<()> {
    if low.len() != 2 {
        return Err(Error::Invalid(format!(
            "With metric=\"haversine\", {} must have two columns, latitude and longitude in \
             radians, but has {}. Select those two.",
            tables[0].argument,
            low.len()
        )));
    }
    let limits = [FRAC_PI_2, TAU].map(|limit| limit * (1.0 + OVERSHOOT));
    let reaches = [0, 1].map(|k| high[k].max(-low[k]));
    if reaches[0] <= limits[0] && reaches[1] <= limits[1] {
        return Ok(());
    }
    let places = tables.iter().flat_map(|table| (0..2 * table.rows).map(move |at| (table, at)));
    let mut faults = places.filter(|(table, at)| table.values.get(*at).abs() > limits[at % 2]);
    let Some((table, at)) = faults.next() else { return Ok(()) };
    let (argument, value) = (table.argument, table.values.get(at));
    let remedy = match reaches {
        [first, second] if first <= limits[1] && second <= limits[0] => format!(
            "If these are degrees, pass np.radians({argument}). If the longitude comes first, swap \
             the columns."
        ),
        [first, second] if first <= 90.0 && second <= 360.0 => {
            format!("These look like degrees: pass np.radians({argument}).")
        }
        [first, second] if first <= 360.0 && second <= 90.0 => format!(
            "These look like degrees with the longitude first: swap the columns, and pass \
             np.radians({argument})."
        ),
        _ => "They are not degrees either. For projected coordinates use the Euclidean metric, \
              and drop any row that holds a placeholder."
            .to_owned(),
    };
    Err(Error::Invalid(format!(
        "With metric=\"haversine\", {argument} must hold a latitude within ±π/2 and a longitude \
         within ±2π, in radians, but has {value} at row {}, column {}. {remedy}",
        at / 2,
        at % 2
    )))
}

fn latitude_of(row: &[f64]) -> f64 {
    row[0].clamp(-FRAC_PI_2, FRAC_PI_2)
}

/// Axes in space whose origin is a place amid the data, so that a small region keeps its digits.
pub struct Chart {
    latitude: f64,
    longitude: f64,
    sine: f64,
    cosine: f64,
}

impl Chart {
    /// For columns with these ranges. The middle longitude may be on the far side of the globe.
    pub fn amid(low: &[f64], high: &[f64]) -> Self {
        let latitude = latitude_of(&[f64::midpoint(low[0], high[0])]);
        Self { latitude, longitude: low[1], sine: latitude.sin(), cosine: latitude.cos() }
    }

    /// How far east, north and down a place is, in forms that do not cancel near the origin.
    pub fn point(&self, row: &[f64]) -> [f64; WIDTH] {
        let one = |value| Lanes::<_, f64>::splat(pulp::Scalar::new(), value);
        let (latitude, east) = (latitude_of(row), short_way(one(row[1]), one(self.longitude)));
        let (east_sine, east_cosine) = (east.sum() / 2.0).sin_cos();
        let (north_sine, north_cosine) = ((latitude - self.latitude) / 2.0).sin_cos();
        let across = latitude.cos() * east_sine;
        [
            2.0 * across * east_cosine,
            2.0 * (north_sine * north_cosine + self.sine * across * east_sine),
            2.0 * (north_sine * north_sine + self.cosine * across * east_sine),
        ]
    }
}

/// Rows of a latitude, a longitude and the latitude's cosine.
pub struct Places;

impl Places {
    pub fn prepare(row: &[f64]) -> [f64; WIDTH] {
        [latitude_of(row), row[1], latitude_of(row).cos()]
    }

    /// The angles from one row to a panel.
    #[inline(always)]
    pub fn fill<S: Simd, T: Real>(simd: S, row: &[T], panel: &[[T; PANEL]], out: &mut [T]) {
        let (latitude, longitude) = (Lanes::splat(simd, row[0]), Lanes::splat(simd, row[1]));
        for lane in (0..PANEL).step_by(Lanes::<S, T>::COUNT) {
            let other = Lanes::load(simd, &panel[0][lane..]);
            let east = short_way(longitude, Lanes::load(simd, &panel[1][lane..]));
            let cosines = Lanes::splat(simd, row[2]) * Lanes::load(simd, &panel[2][lane..]);
            let near = haversine(latitude - other) + cosines * haversine(east);
            let mut far = near.constant(1.0) - near;
            // That difference has lost its digits near the antipode, so measure from there.
            let is_opposite = far.lt(far.constant(1e-3));
            if is_opposite.bits() != 0 {
                let west = east.constant(PI) - east.abs();
                let from_antipode = haversine(latitude + other) + cosines * haversine(west);
                far = is_opposite.select(from_antipode, far);
            }
            angle(near, far).store(&mut out[lane..]);
        }
    }
}

/// The angle of a squared chord. Well beyond the diameter it goes on rising, as bounds must.
#[inline(always)]
pub fn arc<S: Simd, T: Real>(key: Lanes<S, T>) -> Lanes<S, T> {
    let (one, near) = (key.constant(1.0), key * key.constant(0.25));
    one.lt(near).select((key - one).max(key.constant(PI)), angle(near, one - near))
}

/// The inverse of [`arc`], up to rounding.
pub fn squared_chord(angle: f64) -> f64 {
    if angle > PI { angle + 1.0 } else { (2.0 * (angle / 2.0).sin()).powi(2) }
}

/// The difference of two longitudes within ±π, without the rounding of the long way round.
#[inline(always)]
fn short_way<S: Simd, T: Real>(a: Lanes<S, T>, b: Lanes<S, T>) -> Lanes<S, T> {
    let gap = a - b;
    let taken = a - gap;
    let lost = (a - (gap + taken)) + (taken - b);
    // A sum with this has no bits left for a fraction, so it rounds to whole turns.
    let shifter = gap.constant((3u64 << (T::FRACTION_BITS - 1)) as f64);
    let turns = (gap * gap.constant(1.0 / TAU) + shifter) - shifter;
    let rest = (TAU - T::from_f64(TAU).to_f64()) + TAU_REST;
    (gap - turns * gap.constant(TAU)) + (lost - turns * gap.constant(rest))
}

/// sin²(x / 2), for x within ±π.
#[inline(always)]
fn haversine<S: Simd, T: Real>(x: Lanes<S, T>) -> Lanes<S, T> {
    let half = x * x.constant(0.5);
    let sine = half * series(half * half, &SINE[..if T::BITS == 64 { 12 } else { 8 }]);
    sine * sine
}

/// The angle whose haversine is `near`, and whose supplement's is `far`. The lesser of the two
/// is halved once more, which leaves a short series.
#[inline(always)]
fn angle<S: Simd, T: Real>(near: Lanes<S, T>, far: Lanes<S, T>) -> Lanes<S, T> {
    let (least, two) = (near.min(far), near.constant(2.0));
    let halved = least / (two + two * near.max(far).sqrt());
    let terms = &ARCSINE[..if T::BITS == 64 { 18 } else { 8 }];
    let lesser = halved.sqrt() * series(halved, terms) * near.constant(4.0);
    far.lt(near).select(near.constant(PI) - lesser, lesser)
}

/// A polynomial with an even number of terms. It is not fused, so every level gives the same bits.
#[inline(always)]
fn series<S: Simd, T: Real>(x: Lanes<S, T>, terms: &[f64]) -> Lanes<S, T> {
    let (square, last) = (x * x, terms.len() - 1);
    let (mut even, mut odd) = (x.constant(terms[last - 1]), x.constant(terms[last]));
    for k in (0..terms.len() / 2 - 1).rev() {
        even = even * square + x.constant(terms[2 * k]);
        odd = odd * square + x.constant(terms[2 * k + 1]);
    }
    even + odd * x
}

/// Taylor's series of sin(x) / x and of arcsin(x) / x, in powers of x².
const SINE: [f64; 12] = {
    let (mut terms, mut k) = ([1.0; 12], 1);
    while k < terms.len() {
        terms[k] = -terms[k - 1] / (2 * k * (2 * k + 1)) as f64;
        k += 1;
    }
    terms
};
const ARCSINE: [f64; 18] = {
    let (mut terms, mut k) = ([1.0; 18], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] * ((2 * k - 1) * (2 * k - 1)) as f64 / (2 * k * (2 * k + 1)) as f64;
        k += 1;
    }
    terms
};
