"""Formulas: their text becomes plain data, from which the features of any rows follow."""
