"""Tracks from occupancy maps, as ROS and SLAM tools save them."""
