//! Rows of floats as text, for the command's output. Arrow spells them alike, but far more slowly.

use std::fmt::{Display, LowerExp};
use std::io::Write;

use fastlinkage::distance::Floats;
use fastlinkage::runtime::{Result, with_capacity};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrays::FloatArray;
use crate::call::{Call, run};

/// The longest spelling, that of -0.0000012345678901234567.
const MOST_BYTES: usize = 25;

/// The text of all rows, and where each starts, followed by where the last ends.
type Spelled<'py> = (Bound<'py, PyArray1<u8>>, Bound<'py, PyArray1<i64>>);

/// The fewest digits that read back to the same value, with an exponent outside 1e-6 to 1e10.
fn spell<T: zmij::Float + Into<f64> + Display + LowerExp + Copy>(value: T, text: &mut Vec<u8>) {
    let size = value.into().abs();
    if size == 0.0 || (1e-4..1e9).contains(&size) {
        let mut buffer = zmij::Buffer::new();
        let digits = buffer.format_finite(value).as_bytes();
        return text.extend_from_slice(digits.strip_suffix(b".0").unwrap_or(digits));
    }
    let scientific = format!("{value:e}").to_lowercase();
    // Writing to a vector cannot fail.
    let _ = match scientific.split_once('e').map(|(digits, power)| (digits, power.parse::<i32>())) {
        Some((_, Ok(-6..10))) => write!(text, "{value}"),
        Some((digits, Ok(power))) => write!(text, "{digits}e{power:+}"),
        _ => text.write_all(scientific.as_bytes()),
    };
}

fn rows_of<T: zmij::Float + Into<f64> + Display + LowerExp + Copy>(
    values: &[T],
    columns: usize,
    separator: &[u8],
) -> Result<(Vec<u8>, Vec<i64>)> {
    let mut text = with_capacity(values.len() * (MOST_BYTES + separator.len()))?;
    let mut offsets = vec![0];
    for row in values.chunks_exact(columns.max(1)) {
        for (column, &value) in row.iter().enumerate() {
            if column > 0 {
                text.extend(separator.iter().copied());
            }
            spell(value, &mut text);
        }
        offsets.push(text.len() as i64);
    }
    Ok((text, offsets))
}

#[pyfunction]
fn spell_rows<'py>(call: Call<'py>, x: FloatArray<'_>, separator: &[u8]) -> PyResult<Spelled<'py>> {
    let table = x.table("X")?;
    let (text, offsets) = run(&call, |_| match table.values {
        Floats::F64(values) => rows_of(values, table.columns, separator),
        Floats::F32(values) => rows_of(values, table.columns, separator),
    })?;
    Ok((text.into_pyarray(call.py()), offsets.into_pyarray(call.py())))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(spell_rows, module)?)
}
