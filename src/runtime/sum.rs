//! Sums that are kept to twice the precision of float64, as a value and its rounding error.

/// Adds a term to a sum, and what that rounds off to its error (Knuth's two-sum).
#[inline(always)]
pub fn add_exactly(sum: &mut f64, error: &mut f64, term: f64) {
    let total = *sum + term;
    let taken = total - *sum;
    *error += (*sum - (total - taken)) + (term - taken);
    *sum = total;
}

/// One such sum over another. The mean of equal values comes out as that value.
#[inline(always)]
pub fn quotient((sum, error): (f64, f64), (weight, weight_error): (f64, f64)) -> f64 {
    let total = weight + weight_error;
    let mean = (sum + error) / total;
    mean + ((-mean).mul_add(weight, sum) + error - mean * weight_error) / total
}
