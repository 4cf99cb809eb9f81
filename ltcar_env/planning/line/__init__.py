"""Following a line: the desired curve, and the trajectory nearest to it."""
