"""Several cars in one world: the grid, the rules of contact, and scripted drivers."""
