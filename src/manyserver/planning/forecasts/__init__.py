"""Makes a staffing plan from a forecast, and writes it to a file."""
