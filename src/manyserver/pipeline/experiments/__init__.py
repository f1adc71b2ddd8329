"""User-defined experiments from the config: their settings, tables and error analysis."""
