"""The errors that a user can cure. The command line prints them without a traceback."""


class EnvcompressError(Exception):
    """A failure whose message names its cause and its cure."""


class InputError(EnvcompressError, ValueError):
    """An argument, a setting or a file cannot be used as given."""


class ConvergenceError(EnvcompressError, RuntimeError):
    """A computation gave no answer that could be verified."""
