"""GI/D/N, whose wait is the maximum of the random walk that one server sees."""
