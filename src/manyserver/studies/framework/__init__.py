"""The parts that all studies share: steps that compute tables, and claims checked against them."""
