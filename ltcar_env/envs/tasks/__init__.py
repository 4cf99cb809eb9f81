"""Race, Follow and Drift: each with its starts, observation, reward and end rule."""
