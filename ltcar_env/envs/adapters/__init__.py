"""A batch behind other libraries' interfaces, and its pictures."""
