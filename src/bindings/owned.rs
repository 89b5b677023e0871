//! A NumPy array that Rust can hold, and read without the GIL, for as long as it likes.

use std::ops::Deref;
use std::ptr::NonNull;

use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;

/// A contiguous vector, kept alive by a reference to its array. Nothing is copied.
pub(super) struct Owned<T> {
    items: NonNull<[T]>,
    _array: Py<PyAny>,
}

// SAFETY: it only reads the items, as a shared slice would, and `Py` may go to any thread.
unsafe impl<T: Sync> Send for Owned<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Sync> Sync for Owned<T> {}

impl<'py, T: Element> FromPyObject<'_, 'py> for Owned<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array = object.extract::<PyReadonlyArray1<T>>()?;
        Ok(Self { items: array.as_slice()?.into(), _array: object.to_owned().unbind() })
    }
}

impl<T> Deref for Owned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `as_slice` checked the layout and the alignment. NumPy keeps an array's memory
        // while there is a reference to it, unless its owner forces the matter, as with
        // `resize(refcheck=False)`. The package never writes to an array that it has lent. A caller
        // who does gets a meaningless result, but no unchecked index is ever read from one.
        unsafe { self.items.as_ref() }
    }
}
