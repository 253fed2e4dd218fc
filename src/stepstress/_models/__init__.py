"""The model: life distributions, life-stress relationships, the design matrix, stress histories.

Nothing here knows of plans or data. It uses the kernels and `_numerics`.
"""
