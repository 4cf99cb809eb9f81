"""Plan and drive a car at the limit of its tires."""
