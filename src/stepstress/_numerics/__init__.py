"""Roots, quadrature rules, special functions and small matrices.

Nothing here knows of life tests. It uses only the kernels.
"""
