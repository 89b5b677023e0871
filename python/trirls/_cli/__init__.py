"""The command line: files and flags in, text out."""

from .entry import main

__all__ = ["main"]
