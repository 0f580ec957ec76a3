"""The catch curve of Schnute and Haigh (2007).

`sample` pools the ages and `design` completes the `settings` from them. `fitting` finds the optimum of the objective
in `kernels`. `estimator` and `state` serve the closed loop, and `posterior` serves fits to real data.

Haigh and Starr (2006, DFO Can. Sci. Advis. Sec. Res. Doc. 2006/073) show the model in use.
"""

from procedures.estimators.catch_curve.estimator import CatchCurve

__all__ = ["CatchCurve"]
