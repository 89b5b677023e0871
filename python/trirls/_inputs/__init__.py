"""Reads the caller's matrices, labels, frames, folds and LIBSVM files."""
