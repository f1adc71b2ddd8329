"""Config field types and validators that studies and experiments share."""
