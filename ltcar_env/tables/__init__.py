"""Files as named columns of numbers, and what those hold. Tracks and logs are both read through it."""
