"""Moves customers through a queue, and accumulates their statistics."""
