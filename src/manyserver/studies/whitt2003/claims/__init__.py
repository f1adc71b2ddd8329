"""The claims of the paper, grouped by what changes in the model."""
