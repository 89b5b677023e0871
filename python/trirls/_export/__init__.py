"""Writes a linear model as an ONNX graph of standard operators, which computes in double."""
