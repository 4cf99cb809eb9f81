"""Several cars in one world: their outlines, the grid, the rules of contact, and scripted drivers."""
