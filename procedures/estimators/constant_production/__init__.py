"""A biomass model in which one constant stands for recruitment, growth and net migration.

It follows Section 8 of Kronlund, Haist, Wyeth and Hilborn (2003), DFO Can. Sci. Advis. Sec. Res. Doc. 2003/071. For
year y, and an index j that is taken when the share t[j] of the year has passed:

    Z[y]   = F[y] + M
    C[y]   = B[y] (1 - exp(-Z[y])) F[y] / Z[y]
    B[y+1] = B[y] exp(-Z[y]) + P
    I[j,y] = q[j] B[y] exp(-t[j] Z[y]) times a lognormal error
    B0     = P / (1 - exp(-M))

Flat priors are not neutral here. The data often allow production near 0, or a very large stock, so the limits of a
log-uniform prior can move the result. Each uniform prior on a catchability acts like a prior of 1 / biomass.
"""

from procedures.estimators.constant_production.estimator import ConstantProduction

__all__ = ["ConstantProduction"]
