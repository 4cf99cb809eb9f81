"""Driving logs: reading them, fitting a car to them, and setting a lap beside the fastest."""
