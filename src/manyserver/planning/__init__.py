"""Staffing, replay, and the reading of users' tables."""
