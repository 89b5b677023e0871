//! File formats.

mod libsvm;
mod libsvm_lines;
mod options;

pub use libsvm::{Libsvm, parse_libsvm};
pub use options::LibsvmOptions;
