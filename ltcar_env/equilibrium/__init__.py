"""Cornering equilibria."""
