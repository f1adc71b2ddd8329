"""Validates an experiment and plans its computations, before any job starts."""
