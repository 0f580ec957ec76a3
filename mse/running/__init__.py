"""Sharing out a study's blocks among processes and machines. `mse.runner` is the way in."""

#: For a process that has yet to start, so that it makes no pools of threads at all.
ONE_THREAD = dict.fromkeys(
    (*(f"{pool}_NUM_THREADS" for pool in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")), "VECLIB_MAXIMUM_THREADS"), "1"
)


class StoppedError(OSError):
    """A run could not go on, through no fault of its input."""
