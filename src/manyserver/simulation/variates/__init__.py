"""Random variate generation, and the properties of distributions that a simulation needs."""
