"""Batches of episodes, and the compiled loop that steps them, the same for every task."""
