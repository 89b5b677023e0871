"""Cleans CSV, TSV, Excel, Parquet and ARFF into a frame. All of it needs the extra `tables`."""
