"""Tests of the life-stress relationship, the shape and the whole model; and residuals.

It uses `_fitting` and below.
"""
