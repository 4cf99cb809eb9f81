"""The fastest lap, with arc length in place of time."""
