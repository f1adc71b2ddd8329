"""The number of batches and the bounds on the run length, for both a queue and a day."""

BATCHES = 32
PRECISION_CAP = 10**10
"""The number of customers at which a run to a ``precision`` stops, unless given another cap."""
DEFAULT_RANGE = (10**6, 10**9)
"""Bounds on the number of customers in a run of the default length."""
