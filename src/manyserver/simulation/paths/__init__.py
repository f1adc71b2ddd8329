"""Transient sample paths from a given initial state."""
