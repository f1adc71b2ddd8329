"""Reads forecasts, rosters and logs in the forms in which people and spreadsheets save them."""
