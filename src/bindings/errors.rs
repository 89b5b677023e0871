//! The crate's errors as Python's.

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError};
use pyo3::prelude::*;

use crate::error::{Error, Fault};

/// The package's own `ValueError`, which keeps the fault's parts.
fn invalid(py: Python, fault: &Fault) -> PyResult<PyErr> {
    let class = py.import("trirls._base.errors")?.getattr("InputValueError")?;
    Ok(PyErr::from_value(class.call1((fault.template(), fault.row, fault.column))?))
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Invalid(fault) => {
                Python::attach(|py| invalid(py, &fault)).unwrap_or_else(|error| error)
            }
            Error::OutOfMemory(_) => PyMemoryError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(message),
            Error::Internal(_) => PyRuntimeError::new_err(message),
        }
    }
}
