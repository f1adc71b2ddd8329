"""The claims of the source, in modules named after its sections."""
