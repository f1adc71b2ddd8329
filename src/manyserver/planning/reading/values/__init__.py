"""Parses columns of text into numbers, durations and timestamps."""
