//! The extension module `trirls._core`: the only code that knows Python.
//!
//! Each function borrows its arrays, releases the GIL, and wraps what the crate returns.

mod allocator;
mod analysis;
mod arguments;
mod cells;
mod cluster;
mod errors;
mod extension;
mod monitor;
mod names;
mod owned;
mod predictor;
mod records;
mod results;
