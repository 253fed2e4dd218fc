"""Drawing from a model under the real plans: failure times, level totals, or records.

It uses `_data` and below, and fits nothing.
"""
