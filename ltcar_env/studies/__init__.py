"""Experiments built on the planner and the environments."""
