"""Frames of the car, and figures of tracks, plans, equilibria, fits and comparisons."""
