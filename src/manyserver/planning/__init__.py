"""Finds staffing levels, replays logs, and reads users' forecasts and logs."""
