"""The config model, the jobs of the workflow, figures and the report."""
