"""Tracks that are made, not measured."""
