"""Reads CSV, TSV and Parquet. Everything here needs the extra `tables`."""
