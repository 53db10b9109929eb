//! Finite mixtures by expectation-maximisation: one driver, and a [`Model`] for each family.

mod along_rows;
mod categories;
mod em;
mod gaussian;
mod latent;
mod moments;
mod whitening;

pub use categories::number_values;
pub use em::{Mixture, Model, Posterior, Run, Schedule};
pub use gaussian::{Covariance, Gaussians, Units};
pub use latent::Classes;
