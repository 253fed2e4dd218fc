"""Baselines, and the links that tie the levels' rates together."""
