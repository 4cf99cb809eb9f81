"""Frames of the car, and figures of tracks, plans and equilibria."""
