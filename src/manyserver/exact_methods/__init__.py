"""Exact results at a finite number of servers, without simulation or a limit theorem."""
