"""From a logger's file to a `Log` in SI units and our signs."""
