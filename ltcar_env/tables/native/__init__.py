"""The binary formats that loggers and their tools write, each read by its own library."""
