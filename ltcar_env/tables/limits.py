"""The limits of a table, each far above real use."""

MAX_ROWS = 500_000
MAX_UNPACKED_BYTES = 256_000_000  # Of a compressed format.
MAX_VALUES = 32_000_000  # In the columns that are read.
