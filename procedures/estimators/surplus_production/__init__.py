"""The surplus-production estimator.

`settings` holds what a user can say, and `assembly` turns that and the data into the arrays of `layout`. `objective`
joins `dynamics` to the likelihoods, and `search` finds the optimum of each replicate in a block, with the help of
`curvature` and `ridge`. `estimator` serves the loop, and `posterior` serves fits to real data and decision tables.
"""

from procedures.estimators.surplus_production.estimator import SurplusProduction

__all__ = ["SurplusProduction"]
