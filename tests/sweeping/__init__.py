"""The parts of the sweep: what it draws, and how it judges a fit."""
