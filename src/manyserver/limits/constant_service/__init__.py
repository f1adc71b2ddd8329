"""The limit of GI/D/N, which is the maximum of a random walk, and corrections to it."""
