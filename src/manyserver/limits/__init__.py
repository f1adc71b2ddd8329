"""Heavy-traffic limits, approximations and equilibria."""
