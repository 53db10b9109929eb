//! Why a call ended without a result. The text is what the Python user reads.

use std::fmt;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq)]
pub enum Error {
    /// A table holds NaN or an infinity.
    NotFinite { argument: String, row: usize, column: usize, value: f64 },
    /// A distance is negative, NaN or infinite.
    BadDistance { argument: String, pair: (usize, usize), value: f64 },
    /// Any other bad input. The text names the argument, the place and the remedy.
    Invalid(String),
    /// The leanest route needs more than the budget.
    OverBudget { need: u64, budget: u64, advice: &'static str },
    /// The budget allows it, but the machine cannot give it now.
    OutOfMemory { need: u64, free: Option<u64> },
    /// Rounding or a tie decides a merge, in a call that may not break ties.
    Tied,
    /// The observer asked to stop, and knows why.
    Stopped,
    /// A panic, caught on its way to the caller.
    Bug(String),
}

impl Error {
    pub fn from_panic(payload: &(dyn std::any::Any + Send)) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
        Self::Bug(text.unwrap_or("no message").to_owned())
    }
}

struct Size(u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
        match units.iter().find(|(size, _)| self.0 as f64 >= *size) {
            Some((size, unit)) => write!(f, "{:.1} {unit}", self.0 as f64 / size),
            None => write!(f, "{} bytes", self.0),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotFinite { argument, row, column, value } => write!(
                f,
                "{argument} must contain only finite values, but has {value} at row {row}, \
                 column {column}. Drop that row, or fill the value in."
            ),
            Self::BadDistance { argument, pair: (i, j), value } if value.is_nan() => write!(
                f,
                "{argument} gives the pair ({i}, {j}) a distance of NaN, but distances must be \
                 numbers. Correct it, or drop one of the two rows."
            ),
            Self::BadDistance { argument, pair: (i, j), value } => write!(
                f,
                "{argument} gives the pair ({i}, {j}) a distance of {value:?}, but distances must \
                 be finite and not negative. Correct it, or drop one of the two rows."
            ),
            Self::Invalid(text) => f.write_str(text),
            Self::OverBudget { need, budget, advice } => write!(
                f,
                "This call needs {}, but its budget is {}. Allow it with max_memory={need}, as an \
                 argument or in fastlinkage.limits(), or {advice}.",
                Size(*need),
                Size(*budget)
            ),
            Self::OutOfMemory { need, free } => {
                write!(f, "This call needs {}, but ", Size(*need))?;
                match free {
                    Some(free) => write!(f, "only {} is free now.", Size(*free))?,
                    None => write!(f, "the system refused it.")?,
                }
                write!(f, " Free some memory, or lower max_memory to ask for a leaner route.")
            }
            Self::Tied => f.write_str("More than one tree is right."),
            Self::Stopped => f.write_str("The call was stopped."),
            Self::Bug(text) => write!(f, "A bug in fastlinkage; please report it: {text}"),
        }
    }
}

impl std::error::Error for Error {}
