"""The ltcar command: argument parsing and printing only."""
