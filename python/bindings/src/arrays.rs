//! NumPy arrays, and the named tuples of the Python layer, as the core's types.
//!
//! Python has already made every array native, aligned and C-ordered. That is checked again here,
//! because a Fortran-ordered array would also pass for a slice.

use std::ops::Deref;

use fastlinkage::distance::{Csr, Data, Floats, Matrix, Metric, MetricKind, Scales, Table, Text};
use numpy::{
    Element, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyReadwriteArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::call::exception;

pub struct Input<'py, T: Element>(PyReadonlyArrayDyn<'py, T>);
pub struct Output<'py, T: Element>(PyReadwriteArrayDyn<'py, T>);

fn require_c_order(is_c_contiguous: bool) -> PyResult<()> {
    if is_c_contiguous {
        Ok(())
    } else {
        Err(PyValueError::new_err("The array must be in C order."))
    }
}

pub fn slice<'a, T: Element>(array: &'a Input<'_, T>) -> PyResult<&'a [T]> {
    require_c_order(array.is_c_contiguous())?;
    Ok(if array.is_empty() { &[] } else { array.as_slice()? })
}

pub fn optional_slice<'a, T: Element>(
    array: Option<&'a Input<'_, T>>,
) -> PyResult<Option<&'a [T]>> {
    array.map(slice).transpose()
}

pub fn slice_mut<'a, T: Element>(array: &'a mut Output<'_, T>) -> PyResult<&'a mut [T]> {
    require_c_order(array.is_c_contiguous())?;
    Ok(if array.is_empty() { &mut [] } else { array.0.as_slice_mut()? })
}

pub enum FloatArray<'py> {
    F64(Input<'py, f64>),
    F32(Input<'py, f32>),
}

impl FloatArray<'_> {
    pub fn floats(&self) -> PyResult<Floats<'_>> {
        Ok(match self {
            Self::F64(array) => Floats::F64(slice(array)?),
            Self::F32(array) => Floats::F32(slice(array)?),
        })
    }

    pub fn shape(&self) -> &[usize] {
        match self {
            Self::F64(array) => array.shape(),
            Self::F32(array) => array.shape(),
        }
    }

    pub fn table<'a>(&'a self, argument: &'a str) -> PyResult<Table<'a>> {
        let &[rows, columns] = self.shape() else {
            return Err(PyValueError::new_err(format!("{argument} must have two dimensions.")));
        };
        Ok(Table { argument, values: self.floats()?, rows, columns })
    }
}

pub enum FloatOutput<'py> {
    F64(Output<'py, f64>),
    F32(Output<'py, f32>),
}

/// The numpy crate's own conversions panic on an array that another call is writing to.
macro_rules! borrows {
    ($type:ident, $floats:ident, $target:ident, $borrow:ident) => {
        impl<'py, T: Element> Deref for $type<'py, T> {
            type Target = $target<'py, T>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }

        impl<'a, 'py, T: Element + 'a> FromPyObject<'a, 'py> for $type<'py, T> {
            type Error = PyErr;

            fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
                object.cast::<PyArrayDyn<T>>()?.$borrow().map(Self).map_err(|_| {
                    PyValueError::new_err(
                        "An array is being overwritten, as `out` or with preserve_input=False, \
                         while it is also in other use. Pass a copy.",
                    )
                })
            }
        }

        impl<'a, 'py> FromPyObject<'a, 'py> for $floats<'py> {
            type Error = PyErr;

            fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
                if object.is_instance_of::<PyArrayDyn<f64>>() {
                    object.extract().map(Self::F64)
                } else {
                    object.extract().map(Self::F32)
                }
            }
        }
    };
}
borrows!(Input, FloatArray, PyReadonlyArrayDyn, try_readonly);
borrows!(Output, FloatOutput, PyReadwriteArrayDyn, try_readwrite);

/// `Metric` of `fastlinkage._arguments._metric_names`: name, p, weights, deviations, whitening, text.
#[derive(FromPyObject)]
pub struct PyMetric<'py>(
    PyBackedStr,
    f64,
    Option<Input<'py, f64>>,
    Option<Input<'py, f64>>,
    Option<Input<'py, f64>>,
    Option<(Input<'py, u32>, Input<'py, u64>)>,
    Option<PyCoding<'py>>,
    Option<PyCsr<'py>>,
);

/// `Csr` of `fastlinkage._arguments._sparse`: starts, columns, values, width.
#[derive(FromPyObject)]
pub struct PyCsr<'py>(Input<'py, i64>, Input<'py, i64>, Input<'py, f64>, usize);

impl PyCsr<'_> {
    pub fn get(&self) -> PyResult<Csr<'_>> {
        let (starts, columns, values) = (slice(&self.0)?, slice(&self.1)?, slice(&self.2)?);
        Ok(Csr { starts, columns, values, width: self.3 })
    }
}

/// What the core reads of `Coding` of `fastlinkage._arguments._mixed`.
#[derive(FromPyObject)]
struct PyCoding<'py> {
    ranges: Input<'py, f64>,
    is_asymmetric: Input<'py, bool>,
}

impl PyMetric<'_> {
    pub fn get(&self) -> PyResult<Metric<'_>> {
        Ok(Metric {
            kind: MetricKind::named(&self.0, self.1).map_err(exception)?,
            weights: optional_slice(self.2.as_ref())?,
            deviations: optional_slice(self.3.as_ref())?,
            whitening: optional_slice(self.4.as_ref())?,
            text: match &self.5 {
                Some((code_points, bounds)) => {
                    Some(Text { code_points: slice(code_points)?, bounds: slice(bounds)? })
                }
                None => None,
            },
            sparse: self.7.as_ref().map(PyCsr::get).transpose()?,
            scales: match &self.6 {
                Some(PyCoding { ranges, is_asymmetric }) => {
                    Some(Scales { ranges: slice(ranges)?, is_asymmetric: slice(is_asymmetric)? })
                }
                None => None,
            },
        })
    }
}

/// `Data` of `fastlinkage._arguments._dissimilarities`: argument, values, rows, and a metric unless
/// the values are distances.
pub struct PyData<'py>(PyBackedStr, FloatArray<'py>, usize, Option<PyMetric<'py>>);

/// A derived conversion would turn the error about a borrowed array into one about a field.
impl<'a, 'py> FromPyObject<'a, 'py> for PyData<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        let (argument, array, rows, metric) = object.extract()?;
        Ok(Self(argument, array, rows, metric))
    }
}

impl PyData<'_> {
    pub fn get(&self) -> PyResult<Data<'_>> {
        let Self(argument, array, rows, metric) = self;
        Ok(match metric {
            Some(metric) => Data::Observations(array.table(argument)?, metric.get()?),
            None => Data::Distances(Matrix {
                argument,
                values: array.floats()?,
                rows: *rows,
                is_square: array.shape().len() == 2,
            }),
        })
    }
}
