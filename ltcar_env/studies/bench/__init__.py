"""The controller benchmark."""
