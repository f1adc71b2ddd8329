"""One subpackage for each source: its settings, the steps that make its tables, and its claims."""
