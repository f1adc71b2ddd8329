"""Represents a distribution by a few exponential modes, for both `exact` and `limit`."""
