"""A driven lap beside the fastest one."""
