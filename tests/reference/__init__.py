"""Slow, obvious twins of the kernels, written from the formulas. None imports stepstress."""
