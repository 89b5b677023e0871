//! Why a call gave no result.

use std::fmt;
use std::ops::Deref;

/// The result of any call that checks its input or can be stopped.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call gave no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is at fault.
    #[error("{0}")]
    Invalid(Box<Fault>),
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
    /// Unwinds to [`crate::runtime::supervise`], which returns the error.
    ///
    /// Any pass can be interrupted and any allocation can fail. Unwinding keeps those two
    /// cases out of every numerical signature.
    pub(crate) fn throw(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }
}

/// What is wrong with the input. It reads as a `str`, and its parts let a front end reword it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    message: String,
    template: String,
    /// The first bad row, from 0.
    pub row: Option<usize>,
    /// The first bad column, from 0.
    pub column: Option<usize>,
}

impl Fault {
    /// In the template, a name between backticks is an argument, or else `row` or `column`, which
    /// stand for the place. A doubled backtick is a plain one. Advice follows the first semicolon.
    pub(crate) fn new(template: String, row: Option<usize>, column: Option<usize>) -> Self {
        let word = |(at, piece): (usize, &str)| match (at % 2, piece, row, column) {
            (1, "", ..) => "`".to_owned(),
            (1, "row", Some(row), _) => format!("row {row}"),
            (1, "column", _, Some(column)) => format!("column {column}"),
            _ => piece.to_owned(),
        };
        Self { message: template.split('`').enumerate().map(word).collect(), template, row, column }
    }

    /// The message, with each argument and place between backticks.
    pub fn template(&self) -> &str {
        &self.template
    }

    /// The first argument that the message names.
    pub fn argument(&self) -> Option<&str> {
        let mut names = self.template.split('`').skip(1).step_by(2);
        names.find(|name| !["", "row", "column"].contains(name))
    }

    /// What to do instead.
    pub fn advice(&self) -> Option<&str> {
        self.message.split_once("; ").map(|(_, advice)| advice)
    }
}

/// Plain text, in which nothing is marked.
impl From<String> for Box<Fault> {
    fn from(text: String) -> Self {
        Self::new(Fault::new(text.replace('`', "``"), None, None))
    }
}

impl From<&str> for Box<Fault> {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl Deref for Fault {
    type Target = str;

    fn deref(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self)
    }
}

/// An [`Error::Invalid`] from an optional place, and a template as for [`Fault::new`].
macro_rules! invalid {
    (row = $row:expr, column = $column:expr, $($template:tt)+) => {
        $crate::error::invalid!(@at Some($row), Some($column), $($template)+)
    };
    (row = $row:expr, $($template:tt)+) => {
        $crate::error::invalid!(@at Some($row), None, $($template)+)
    };
    (column = $column:expr, $($template:tt)+) => {
        $crate::error::invalid!(@at None, Some($column), $($template)+)
    };
    (@at $row:expr, $column:expr, $($template:tt)+) => {{
        let fault = $crate::error::Fault::new(format!($($template)+), $row, $column);
        $crate::error::Error::Invalid(Box::new(fault))
    }};
    ($($template:tt)+) => {
        $crate::error::invalid!(@at None, None, $($template)+)
    };
}

/// Returns what [`invalid`] makes of the other arguments, unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($fault:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::invalid!($($fault)+));
        }
    };
}
pub(crate) use {ensure, invalid};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_gives_its_parts() {
        let Error::Invalid(fault) =
            invalid!(row = 3, column = 1, "`X` has NaN at `row`, `column`; drop it")
        else {
            panic!("invalid input")
        };
        assert_eq!(fault.to_string(), "X has NaN at row 3, column 1; drop it");
        assert_eq!((fault.argument(), fault.advice()), (Some("X"), Some("drop it")));
    }

    #[test]
    fn plain_text_keeps_its_backticks() {
        let fault = Box::<Fault>::from("line 2 has `row`");
        assert_eq!((&**fault, fault.argument()), ("line 2 has `row`", None));
    }
}
