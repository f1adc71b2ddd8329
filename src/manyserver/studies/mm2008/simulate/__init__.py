"""Simulates the queue and its limit process."""
