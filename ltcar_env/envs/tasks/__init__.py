"""Race, Follow, Drift and Overtake: each with its starts, observation, reward and termination."""
