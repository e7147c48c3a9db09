"""The speed and the attenuation of porous sediments against frequency, over the posterior."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxgeo.analysis.seabed import best_and_draws
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.ocean.materials import Porous
from jaxgeo.ocean.media import NEPER_PER_DB
from jaxgeo.ocean.waveguide import Waveguide

_BEYOND = 10.0  # times the data's frequencies, that the curves reach on each side
_POINTS, _DRAWS = 61, 1000
_SHARES = 0.1, 0.5  # of the greatest depth, at which unknown layers are shown


class Dispersed(NamedTuple):
    """One medium. The first model is the best one, and the others are draws."""

    name: str
    speed: Float[np.ndarray, "model f"]  # the phase speed, in m/s
    attenuation: Float[np.ndarray, "model f"]  # in dB/m


def has_porous_media(posterior: Posterior) -> bool:
    guide = model_of(posterior.problem).span.baseline.waveguide
    return any(map(_is_porous, guide.seabed.values()))


def against_frequency(posterior: Posterior) -> tuple[Float[np.ndarray, " f"], list[Dispersed]]:
    """Layers that come and go have no values of their own, so some depths stand for them."""
    model, own = model_of(posterior.problem), len(posterior.problem.case.waveguide.layers)
    lowest, highest = model.frequencies.min() / _BEYOND, model.frequencies.max() * _BEYOND
    frequencies = np.geomspace(lowest, highest, _POINTS)
    guides = model.scenes(best_and_draws(posterior, _DRAWS)).waveguide
    unknown = list(guides.seabed)[own:-1]
    found = {
        name: _of_medium(name, medium, frequencies)
        for name, medium in guides.seabed.items()
        if _is_porous(medium)
    }
    shown = [each for name, each in found.items() if name not in unknown]
    if unknown and unknown[0] in found:
        top = sum(layer.thickness for layer in guides.layers[:own])
        depths = np.mean(top) + np.array(_SHARES) * (model.thickest - np.max(top))
        shown = [_at_depth(guides, found, depth) for depth in depths] + shown
    return frequencies, shown


def _is_porous(medium: Any) -> bool:
    return isinstance(getattr(medium, "material", None), Porous)


def _of_medium(name: str, medium: Any, frequencies: np.ndarray) -> Dispersed:
    """With any attenuation of the medium's own, as it is at its top."""

    def one(own: Any) -> tuple[jax.Array, jax.Array]:
        tangent = own.loss_tangent(frequencies).reshape(len(frequencies), -1)[:, 0]
        return own.speed * own.speed_ratio(frequencies), tangent

    real, tangent = map(np.asarray, jax.jit(jax.vmap(one))(medium))
    speed = real * (1 + tangent**2)
    return Dispersed(name, speed, 2 * np.pi * frequencies * tangent / speed / NEPER_PER_DB)


def _at_depth(guides: Waveguide, found: dict[str, Dispersed], depth: float) -> Dispersed:
    """It is NaN in a model that has no porous medium there."""
    owner = (np.cumsum([layer.thickness for layer in guides.layers], 0) <= depth).sum(0)
    none = np.full((2, *next(iter(found.values())).speed.shape), np.nan)
    each = np.array([found[name][1:] if name in found else none for name in guides.seabed])
    return Dispersed(f"at {depth:.3g} m", *each[owner, :, np.arange(len(owner))].swapaxes(0, 1))
