"""The ``manyserver`` command."""
