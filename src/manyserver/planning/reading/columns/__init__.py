"""Decides which column of a table holds which quantity."""
