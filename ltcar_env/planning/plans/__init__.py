"""The plan and its files."""
