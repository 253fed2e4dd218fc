"""The likelihood of the level totals, for a known life distribution and exact failure times.

This is the fast path, and the one with exact intervals. It does not use `records`.
"""
