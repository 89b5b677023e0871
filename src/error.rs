//! Why a call gave no result.

/// The result of any call that checks its input or can be stopped.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call gave no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The message names the argument and the first bad row or column.
    #[error("{0}")]
    Invalid(String),
    /// The system refused an allocation of this many bytes, or 0 if that is not known.
    #[error("{}", if *.0 == 0 { "out of memory".into() } else { format!("could not allocate {} bytes", .0) })]
    OutOfMemory(usize),
    /// The caller's monitor asked to stop.
    #[error("interrupted")]
    Interrupted,
    /// A fault in this crate or the system, not in the input.
    #[error("internal error: {0}")]
    Internal(String),
}

impl Error {
    /// Unwinds to [`crate::team::supervise`], which returns the error.
    ///
    /// Any pass can be interrupted and any allocation can fail. Unwinding keeps those two
    /// cases out of every numerical signature.
    pub(crate) fn throw(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }
}

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;
