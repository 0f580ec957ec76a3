"""What the fitted estimators agree on: the causes of a failed fit, and the limits of those that estimate R0."""

NOT_CONVERGED = "the fit did not converge"
NO_CATCH = "there has been no catch, so nothing tells the size of the stock"
UNBOUNDED = "the data do not bound the size of the stock"

#: The objective levels off as R0 grows without limit. A fit whose highest F is below this has run off that way.
LEAST_PEAK_F = 1e-4

#: Cold starts: the largest catch as a share of unfished biomass, tried in this order.
START_HARVESTS = (0.05, 0.01, 0.2)

#: Recruitment is fitted as at least this variable, even where the base model's is steady.
LEAST_SIGMA = 0.01

#: Times the squared logarithm of the F that a catch demands over the cap.
SHORTFALL_PENALTY = 100.0
