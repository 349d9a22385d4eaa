//! The one error type.

use std::fmt;

/// Why a computation was refused or stopped.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// An argument has the wrong shape or range, or does not go with another one.
    Invalid {
        /// The argument's name.
        argument: &'static str,
        /// What was received, and what to do.
        reason: String,
    },
    /// An entry is NaN, or is infinite where only finite numbers have a meaning.
    NotFinite {
        /// The argument's name.
        argument: &'static str,
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
        /// The entry.
        value: f64,
    },
    /// A sample weight is below zero.
    NegativeWeight {
        /// The weight's row.
        row: usize,
        /// The weight.
        value: f64,
    },
    /// A count is not a whole number from 0 to 2^53.
    NotACount {
        /// The count's row.
        row: usize,
        /// The count.
        value: f64,
    },
    /// A bandwidth rule met a column without spread.
    ConstantColumn {
        /// The column.
        column: usize,
    },
    /// An observation lies outside its column's bounds or domain.
    OutOfBounds {
        /// The observation's row.
        row: usize,
        /// The axis on which it is outside.
        column: usize,
    },
    /// The request needs more memory than the process can get. Nothing was allocated.
    Memory {
        /// What was asked for.
        request: String,
        /// The estimated need.
        bytes: f64,
    },
    /// [`Monitor::cancel`](crate::Monitor::cancel) was called.
    Cancelled,
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid { argument, reason } => write!(f, "{argument} {reason}"),
            Self::NotFinite { argument, row, column, value } => {
                write!(f, "{argument} has {value} in row {row}, column {column}; drop or mend that row")
            }
            Self::NegativeWeight { row, value } => write!(
                f,
                "weights must not be negative, but row {row} has {value}; \
                 kernel_sum and orthant_sum take signed values"
            ),
            Self::NotACount { row, value } => {
                write!(f, "counts must be whole numbers from 0 to 2^53, but row {row} has {value}; use weights instead")
            }
            Self::ConstantColumn { column } => write!(
                f,
                "column {column} of data is constant, so no rule can choose its bandwidth; \
                 give a numeric bandwidth or drop the column"
            ),
            Self::OutOfBounds { row, column } => {
                write!(
                    f,
                    "row {row} of data is outside bounds in column {column}; widen the bounds or the domain, or drop the row"
                )
            }
            Self::Memory { request, bytes } if *bytes < 1e8 => {
                write!(f, "too little memory is left for {request}; free some, or raise the process's limit")
            }
            Self::Memory { request, bytes } => write!(
                f,
                "{request} needs about {:.1} GiB, more memory than this process can get; ask for less at a time",
                bytes / f64::from(1 << 30)
            ),
            Self::Cancelled => f.write_str("the computation was cancelled"),
        }
    }
}

impl std::error::Error for Error {}

/// Returns [`Error::Invalid`] unless the condition holds. A comparison with NaN fails it.
macro_rules! ensure {
    ($condition:expr, $argument:expr, $($reason:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::invalid($argument, format!($($reason)+)));
        }
    }};
}
pub(crate) use ensure;

pub(crate) fn invalid(argument: &'static str, reason: impl Into<String>) -> Error {
    Error::Invalid { argument, reason: reason.into() }
}

/// Python lends its arrays without a copy, so another thread can write to them. Whatever recurses or loops on
/// coordinates does so on a copy of its own, and returns this if the copy is not what was checked.
pub(crate) fn changed() -> Error {
    invalid("an input array", "was changed by another thread during the call; pass a copy")
}
