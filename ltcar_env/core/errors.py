"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the value, what is allowed and the remedy."""
