"""The claims of the paper, in modules named after its sections."""
