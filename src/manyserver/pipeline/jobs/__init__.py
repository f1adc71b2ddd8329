"""The workflow's jobs, and the records that determine whether a result is up to date."""
