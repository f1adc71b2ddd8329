"""The claims of the chapter, in the order of its sections."""
