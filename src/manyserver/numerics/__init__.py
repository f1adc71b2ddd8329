"""Numerical tools for `exact` and `limit`. They contain no queueing formulas."""
