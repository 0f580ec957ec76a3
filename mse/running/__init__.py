"""Sharing out a study's blocks among processes and machines. `mse.runner` is the way in."""


class StoppedError(OSError):
    """A run could not go on, through no fault of its input."""
