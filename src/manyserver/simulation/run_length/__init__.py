"""Chooses the length of the warm-up, and decides when a run stops."""
