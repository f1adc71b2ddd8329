"""Computes exact values at finite sizes, without using any limit."""
