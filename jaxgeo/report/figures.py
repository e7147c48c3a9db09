"""Every figure. Each takes a result and optional axes, and returns the matplotlib figure."""

from jaxgeo.report.canvas import printed
from jaxgeo.report.drawings.curves import prediction
from jaxgeo.report.drawings.distributions import convergence, marginals, variance
from jaxgeo.report.drawings.fit import ambiguity, fit, residuals
from jaxgeo.report.drawings.pairs import pairs
from jaxgeo.report.drawings.planning import comparison, resolution
from jaxgeo.report.drawings.seabed import seabed
from jaxgeo.report.drawings.sediments import sediments
from jaxgeo.report.section import section

__all__ = [
    "ambiguity",
    "comparison",
    "convergence",
    "fit",
    "marginals",
    "pairs",
    "prediction",
    "printed",
    "residuals",
    "resolution",
    "seabed",
    "section",
    "sediments",
    "variance",
]
