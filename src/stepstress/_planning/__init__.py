"""Questions asked before a test, or while it runs: precision, duration, power, the best plan.

It uses `_results` and below, so a planned test is simulated and fitted as a real one is.
"""
