"""Simulates the queues with finitely and with infinitely many servers."""
