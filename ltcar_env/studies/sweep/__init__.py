"""Fastest laps or cornering limits over a grid of vehicle parameters."""
