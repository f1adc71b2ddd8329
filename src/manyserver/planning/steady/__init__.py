"""Staffing of stationary queues, for which the steady state decides."""
