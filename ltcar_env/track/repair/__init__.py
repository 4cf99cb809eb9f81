"""From measured points to a smooth line with widths."""
