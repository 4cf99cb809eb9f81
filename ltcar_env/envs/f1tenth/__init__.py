"""The interface of f1tenth_gym, on the engine of the other environments."""
