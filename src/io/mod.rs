//! File formats.

mod libsvm;
mod libsvm_lines;

pub use libsvm::{Libsvm, LibsvmOptions, parse_libsvm};
