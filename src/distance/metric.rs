//! A metric as the caller names it, with its arguments. Python resolves aliases and defaults.

use super::counts::Coefficient;
use super::{Csr, Scales, Text};
use crate::runtime::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MetricKind {
    Euclidean,
    SqEuclidean,
    Cityblock,
    Chebyshev,
    Minkowski(f64),
    Cosine,
    /// Cosine distance as scikit-learn has it: a row of zeros is at 1 from every other row.
    CosineWithZeros,
    Correlation,
    BrayCurtis,
    Canberra,
    Hamming,
    JensenShannon,
    Boolean(Coefficient),
    NanEuclidean,
    Levenshtein,
    Haversine,
    Gower,
}

impl MetricKind {
    pub fn named(name: &str, p: f64) -> Result<Self> {
        Ok(match (name, p) {
            ("euclidean" | "seuclidean" | "mahalanobis", _) | ("minkowski", 2.0) => Self::Euclidean,
            ("sqeuclidean", _) => Self::SqEuclidean,
            ("cityblock", _) | ("minkowski", 1.0) => Self::Cityblock,
            ("chebyshev", _) | ("minkowski", f64::INFINITY) => Self::Chebyshev,
            ("minkowski", _) => Self::Minkowski(p),
            ("cosine", _) => Self::Cosine,
            ("_cosine_with_zeros", _) => Self::CosineWithZeros,
            ("correlation", _) => Self::Correlation,
            ("braycurtis", _) => Self::BrayCurtis,
            ("canberra", _) => Self::Canberra,
            ("hamming", _) => Self::Hamming,
            ("jensenshannon", _) => Self::JensenShannon,
            ("nan_euclidean", _) => Self::NanEuclidean,
            ("levenshtein", _) => Self::Levenshtein,
            ("haversine", _) => Self::Haversine,
            ("gower", _) => Self::Gower,
            ("dice", _) => Self::Boolean(Coefficient::Dice),
            ("jaccard", _) => Self::Boolean(Coefficient::Jaccard),
            ("rogerstanimoto", _) => Self::Boolean(Coefficient::RogersTanimoto),
            ("russellrao", _) => Self::Boolean(Coefficient::RussellRao),
            ("sokalsneath", _) => Self::Boolean(Coefficient::SokalSneath),
            ("yule", _) => Self::Boolean(Coefficient::Yule),
            _ => return Err(Error::Invalid(format!("metric {name:?} is unknown."))),
        })
    }

    /// Whether its keys are squared Euclidean distances between the prepared rows.
    pub fn has_euclidean_keys(self) -> bool {
        matches!(self, Self::Euclidean | Self::Haversine) || self.is_quadratic()
    }

    /// Whether the distance is a squared Euclidean one, between rows that may be normalised first.
    pub fn is_quadratic(self) -> bool {
        matches!(self, Self::SqEuclidean | Self::Cosine | Self::Correlation)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Metric<'a> {
    pub kind: MetricKind,
    /// SciPy's `w`: a weight for each column's term.
    pub weights: Option<&'a [f64]>,
    /// Euclidean only: a divisor for each column. These are the roots of SciPy's `V`.
    pub deviations: Option<&'a [f64]>,
    /// Euclidean only: a square matrix that then multiplies each row. Its Gram matrix is `VI`.
    pub whitening: Option<&'a [f64]>,
    /// Levenshtein only: the strings. A table's one column holds their numbers.
    pub text: Option<Text<'a>>,
    /// The rows themselves, if they are sparse. A table's one column holds their numbers.
    pub sparse: Option<Csr<'a>>,
    /// Gower only.
    pub scales: Option<Scales<'a>>,
}

impl From<MetricKind> for Metric<'_> {
    fn from(kind: MetricKind) -> Self {
        Self {
            kind,
            weights: None,
            deviations: None,
            whitening: None,
            text: None,
            sparse: None,
            scales: None,
        }
    }
}
