"""Simulation kernels, run control and confidence intervals."""
