"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError`, whose message names the value, what is allowed and the
    remedy.
    """
