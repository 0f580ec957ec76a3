"""The surplus-production estimator.

`settings` holds what a user can say, and `assembly` turns that and the data into the arrays of `layout`. `objective`
joins `dynamics` to the likelihoods, and `search` finds the optimum of each replicate in a block, with the help of
`curvature` and `ridge`. `estimator` serves the loop, and `posterior` serves fits to real data and decision tables.

With s the process SD, rho its autocorrelation and z standard normal:

    B[1]   = initial_depletion K exp(e[1] - s^2/2)
    B[t+1] = (B[t] + P(B[t]) - C[t]) exp(e[t+1] - s^2/2)               F[t] = C[t] / B[t]
    e[t+1] = rho e[t] + sqrt(1 - rho^2) s z
    ln I[j,t] ~ Normal(ln(q[j] B[t]), sd[j,t]^2)

The default is the model of Polacheck, Hilborn and Punt (1993). With BMSY/K = n^(1/(1-n)):

    curve               production P(B)                                                          FMSY
    Schaefer            r B (1 - B/K)                                                            r/2
    Fox                 r B ln(K/B)                                                              r
    Pella-Tomlinson     r B (1 - (B/K)^(n-1)) / (n-1)                                            r/n
    Fletcher-Schaefer   r B (1 - B/(2 BMSY)) up to BMSY, and n/2 times Pella-Tomlinson above it  r/2

Parameters under which the stock dies out are impossible. Catchability is never sampled: its closed form is the weighted
mean of ln(I/B). Its prior scores that value with its sampling variance added, which integrates q out exactly.
`plug_in_catchability` leaves that variance out (Walters and Ludwig 1994), as does an index with no stated error, whose
SD is the root mean square of its residuals, and at least 0.01.

A bycatch fleet with effort E and catchability k adds G[t] = B[t] (1 - exp(-k E[t])) to the catch. Its "normal"
likelihood is cut off at 0, with an SD of `cv` times the predicted mean catch. Parameters that put G/E above
`max_catch_per_effort` in any year are impossible. In the loop, an advised F becomes a TAC less the share of the biomass
that these fleets took last year. In a decision table, a collapsed stock has an F of 1 under any catch above 0.

With no process error, r and K lie along a curved ridge. A fit in the loop follows last year's optimum, which need not
be the best. After decades below BMSY the ridge can be too thin for the computer's precision, and the fit then fails or
falls back on a worse optimum. On a ridge, the tolerance applies to the gradient in the terms of `ridge`. NUTS counts
each step that meets a cap or a collapse as a divergence.
"""

from procedures.estimators.surplus_production.estimator import SurplusProduction

__all__ = ["SurplusProduction"]
