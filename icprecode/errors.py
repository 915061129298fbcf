"""The error for bad input."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and, if any, the mend."""
