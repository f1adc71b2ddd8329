"""Limits of GI/M/N, also with a finite waiting room, abandonment or congestion-dependent demand."""
