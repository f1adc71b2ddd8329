"""Reads forecasts and rosters, which have one row for each period."""
