"""Experiments that users describe in the config: their settings, tables and error analysis."""
