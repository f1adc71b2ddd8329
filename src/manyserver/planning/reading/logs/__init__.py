"""Reads logs, which have one row for each customer."""
