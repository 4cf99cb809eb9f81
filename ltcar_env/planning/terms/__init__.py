"""Costs and constraints: ours, and users' own."""
