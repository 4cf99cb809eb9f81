"""Tracks: geometry, Frenet projection and file formats."""
