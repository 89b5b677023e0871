"""Turns a frame's columns into features."""
