"""The errors that get a message, and no traceback."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and, if any, the mend."""


class WorkerError(RuntimeError):
    """Workers failed or could not be reached."""
