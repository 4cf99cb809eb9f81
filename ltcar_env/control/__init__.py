"""Controllers that follow a plan."""
