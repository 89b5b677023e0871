//! The choices in reading a file.

use std::num::NonZeroUsize;

/// How to read LIBSVM text.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct LibsvmOptions {
    /// The default is as many as the text uses.
    pub columns: Option<usize>,
    /// Whether indices count from 0. The default is whether any is 0.
    pub zero_based: Option<bool>,
    /// Whether a line has any number of labels, joined by commas.
    pub multilabel: bool,
    /// As in [`crate::Options`].
    pub threads: Option<NonZeroUsize>,
}
