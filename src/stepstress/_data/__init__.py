"""What was planned and seen: plans, samples, stress levels, records and level totals.

Input is validated here, once. It uses `_models` and below.
"""
