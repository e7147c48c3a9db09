"""Every figure. Each takes a result and optional axes, and returns the matplotlib figure."""

from jaxgeo.report.curves import prediction
from jaxgeo.report.distributions import convergence, marginals, pairs, variance
from jaxgeo.report.fit import ambiguity, fit, residuals
from jaxgeo.report.planning import comparison, resolution
from jaxgeo.report.seabed import seabed
from jaxgeo.report.section import section

__all__ = [
    "ambiguity",
    "comparison",
    "convergence",
    "fit",
    "marginals",
    "pairs",
    "prediction",
    "residuals",
    "resolution",
    "seabed",
    "section",
    "variance",
]
