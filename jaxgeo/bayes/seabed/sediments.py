"""Priors that know sediments: a speed that follows the density, and sediments by name.

The joint prior is the two that were written, times a Gaussian about the regression, and normalised.
It is kept as the density's marginal and the speed's conditional. So each parameter keeps its
meaning, and the samplers still see the unit cube.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from jaxgeo.bayes.priors import Prior, Values
from jaxgeo.compute.namespace import namespace, special
from jaxgeo.errors import InputError, suggestion
from jaxgeo.sampling.target import Dependent

REGRESSIONS = {
    # Hamilton and Bachman (1982), continental terrace, in water of 1529.4 m/s.
    "hamilton-bachman": (487.7 / 1529.4, -1257.0 / 1529.4, 2330.4 / 1529.4),
    # Richardson and Briggs, as in table 5.3 of Jackson and Richardson (2007).
    "richardson-briggs": (0.3595, -0.9807, 1.649),
}
"""The ratio of the speed to the water's, as a polynomial in the density."""
SCATTER = 0.02
"""The standard deviation of that ratio."""

# The mean grain size in φ, the density and the speed ratio, from tables I and II of Hamilton and
# Bachman (1982). Clay is their regressions at 9 φ.
_SEDIMENTS = {
    "clay": (9.0, 1.447, 0.988),
    "silty clay": (8.80, 1.480, 0.990),
    "clayey silt": (7.13, 1.484, 1.006),
    "sand-silt-clay": (5.82, 1.575, 1.036),
    "silt": (5.40, 1.740, 1.057),
    "sandy silt": (4.88, 1.769, 1.076),
    "silty sand": (4.24, 1.783, 1.086),
    "very fine sand": (3.34, 1.878, 1.120),
    "fine sand": (2.61, 1.962, 1.152),
    "coarse sand": (0.92, 2.034, 1.201),
    "gravel": (-1.0, 2.55, 1.337),  # sandy gravel, in APL-UW TR 9407 (1994)
}
_DENSITY_SD = 0.11
_DENSITIES = 1.05, 2.4  # beyond which neither regression has data near
_KNOTS, _FAR = 401, 6.0
_LEAST_SHARE = 1e-3  # of the regression's speeds, that must lie within the bounds


@dataclass(frozen=True, eq=False)
class Conditional(Prior, Dependent):
    """A speed that is Gaussian about `curve` of the parameter at `given`, within its bounds.

    As a `Prior` it is the marginal.
    """

    given: int = 0
    curve: tuple[float, ...] = ()
    scatter: float = 1.0

    def quantile_given(self, p: Values, density: Values) -> Values:
        mean, first, last = self._cut(density)
        x = mean + self.scatter * special(p).ndtri(first + p * (last - first))
        return namespace(p).clip(x, *self.bounds)

    def log_density_given(self, x: Values, density: Values) -> Values:
        xp, (low, high), (mean, first, last) = namespace(x), self.bounds, self._cut(density)
        mass = (last - first) * self.scatter * np.sqrt(2 * np.pi)
        value = -(((x - mean) / self.scatter) ** 2) / 2 - xp.log(mass)
        return xp.where((x >= low) & (x <= high), value, -np.inf)

    def _cut(self, density: Values) -> tuple[Values, ...]:
        """The mean, and the Gaussian's distribution function at the bounds."""
        (low, high), (a, b, c), far = self.bounds, self.curve, _FAR * self.scatter
        mean = namespace(density).clip((a * density + b) * density + c, low - far, high + far)
        return mean, *(special(mean).ndtr((end - mean) / self.scatter) for end in self.bounds)


def sediment(name: str) -> dict[str, Any]:
    """Priors on the speed, the density and the attenuation of a sediment, from "clay" to "gravel".

    Give them to a medium, as in `HalfSpace(**sediment("fine sand"))`.
    """
    if name not in _SEDIMENTS:
        raise InputError(f"sediment: '{name}' is unknown. {suggestion(name, _SEDIMENTS)}")
    size, density, ratio = _SEDIMENTS[name]
    speed, loss = round(1500 * ratio), round(_attenuation(size) * 1.5 * ratio, 3)
    reach = round(50 + 800 * (ratio - 0.95))
    return {
        "speed": Prior(
            (speed - reach, speed + reach),
            regression="hamilton-bachman" if density < _DENSITIES[1] else None,
        ),
        "density": Prior(
            (round(density - 0.3, 3), round(density + 0.3, 3)), mean=density, sd=_DENSITY_SD
        ),
        "attenuation": Prior((round(loss / 10, 4), 2 * loss), log=True),
    }


def _attenuation(size: float) -> float:
    """In dB/m/kHz, after Hamilton (1972)."""
    if size < 4.5:
        return max(0.4556 + 0.0245 * max(size, 0), 0.1978 + 0.1245 * size)
    fit = (0.20098, -2.5228, 8.0399) if size < 6 else (0.0117, -0.2041, 0.9431)
    return float(np.polyval(fit, size))


def with_regressions(
    names: list[str], written: list[Prior], water: float, known: Mapping[str, float]
) -> list[Prior]:
    """The priors, with each speed that names a regression joined to its medium's density.

    That density is one of the parameters, or one of the `known` numbers.
    """
    priors, pairs = list(written), {}
    for n, density in _densities(names, written, known).items():
        if density in known:
            priors[n] = _at_density(names[n], written[n], known[density], water)
        else:
            pairs[n] = names.index(density)
    for given in set(pairs.values()):
        own = written[given]
        shares = np.linspace(0, 1, 5 * _KNOTS)
        densities, scatter = own.quantile(shares), SCATTER * water
        curves = {
            n: water * np.array(REGRESSIONS[str(written[n].regression)])
            for n in pairs
            if pairs[n] == given
        }
        offsets = {
            n: np.array(written[n].bounds)[:, None] - np.polyval(curves[n], densities)
            for n in curves
        }
        weights = np.prod(
            [np.diff(ndtr(each / scatter), axis=0)[0] for each in offsets.values()], 0
        )
        if weights.mean() < _LEAST_SHARE:
            raise _no_such_speed(names[min(curves)])
        sums = np.cumsum(weights + 1e-9)
        knots = np.interp(np.linspace(sums[0], sums[-1], _KNOTS), sums, densities)
        priors[given] = Prior(quantiles=tuple(knots), value=own.baseline)
        for n, curve in curves.items():
            joint: dict[str, Any] = {"given": given, "curve": tuple(curve), "scatter": scatter}
            each = Conditional(written[n].bounds, **joint).quantile_given(
                shares[1:-1:8, None], knots
            )
            inner = np.quantile(each, np.linspace(0, 1, 101)[1:-1])
            table = np.unique([written[n].bounds[0], *inner, written[n].bounds[1]])
            priors[n] = Conditional(quantiles=tuple(table), value=written[n].baseline, **joint)
    return priors


def _at_density(name: str, written: Prior, density: float, water: float) -> Prior:
    """A speed's prior about the regression, for a density that was measured."""
    mean = water * float(np.polyval(REGRESSIONS[str(written.regression)], density))
    if np.diff(ndtr((np.array(written.bounds) - mean) / (SCATTER * water)))[0] < _LEAST_SHARE:
        raise _no_such_speed(name)
    value = float(np.clip(mean, *written.bounds)) if written.value is None else written.value
    return Prior(written.bounds, mean=mean, sd=SCATTER * water, value=value)


def _no_such_speed(name: str) -> InputError:
    return InputError(
        f"{name}: the regression gives no such speed for these densities. Widen the bounds of "
        "either, or leave the regression out."
    )


def _densities(names: list[str], priors: list[Prior], known: Mapping[str, float]) -> dict[int, str]:
    """The name of the density of each such speed, by the speed's index."""
    pairs = {}
    for n, (name, prior) in enumerate(zip(names, priors, strict=True)):
        if prior.regression is None:
            continue
        if prior.regression not in REGRESSIONS:
            cure = suggestion(prior.regression, REGRESSIONS)
            raise InputError(f"{name}: there is no regression '{prior.regression}'. {cure}")
        found = re.fullmatch(r"(layers|layer\d+|halfspace)\.speed(_top|_bottom|\d*)", name)
        density = f"{found[1]}.density" + found[2] * (found[1] == "layers") if found else ""
        if density not in names and density not in known:
            raise InputError(
                f"{name}: a regression joins a sediment's speed to its density. Put it on the "
                "speed of a layer or the half-space, and give its density a number or a prior."
            )
        low, high = (
            (known[density],) * 2 if density in known else priors[names.index(density)].bounds
        )
        if low < _DENSITIES[0] or high > _DENSITIES[1]:
            raise InputError(
                f"{density}: the regression holds from {_DENSITIES[0]} to {_DENSITIES[1]} g/cm³. "
                "Narrow the bounds, or leave the regression out."
            )
        pairs[n] = density
    return pairs
