"""Biomass from the tags that come back in the year after their release.

After Appendix G and Section 6.2 of Kronlund, Haist, Wyeth and Hilborn (2003), DFO Can. Sci. Advis. Sec. Res. Doc.
2003/071, whose lognormal errors had a log SD of 0.3. With X tags released, catch C and R recoveries, Petersen's is

    B[y] = X (1 - l) (1 - k) r c g C[y] / R[y]

where l is `tag_loss`, k `tagging_mortality`, r `reporting`, c `sorting`, and g the share of all returns whose gear is
known. Its interval treats R as a Poisson count. In the monthly model, with January biomass B, `monthly_loss` v,
`monthly_growth` s, and month effects d that are 1 in the reference months, the expected recoveries are

    R[y,m] = X (1 - l) (1 - k) r c g ((1 - v) / s)^(m - 1) C[y,m] d[m] / B[y]

The operating model draws multinomial counts with these chances, for c = g = s = d = 1.
"""

from procedures.estimators.tagging.estimators import Petersen, TagRecovery

__all__ = ["Petersen", "TagRecovery"]
