"""The projection operator Newton method, on arrays."""
