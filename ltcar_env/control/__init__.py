"""Controllers and trained policies."""
