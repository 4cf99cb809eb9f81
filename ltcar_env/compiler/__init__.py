"""Turns the model's equations into cached numba kernels: scalar, SIMD and differentiated."""
