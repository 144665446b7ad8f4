"""The ways in which saving and loading fail."""


class Unsupported(ValueError):
    """A value has no form in the file."""


class Refused(ValueError):
    """A file is not loaded, and the message already says why."""


class Unknown(ValueError):
    """A file names a type or a setting that this cvxvar does not have."""
