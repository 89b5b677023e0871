"""A saved model as plain values: upgrading, checking and the archive."""
