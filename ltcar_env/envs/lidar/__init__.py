"""A planar lidar that sees a map's walls or a track's edges, and the other cars."""
