"""The car that best explains some logs."""
