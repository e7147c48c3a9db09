"""Seeded random waveguides that share one plan, so that hundreds of them compile once."""

import jax
import numpy as np

from jaxgeo import HalfSpace, Layer, Water, Waveguide
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.ocean.geometry import Geometry


def random_waveguides(count, seed, loss=0.0, slowest_floor=1560):
    """Ducts in the water, slow mud, and layers faster than the half-space all occur."""
    random = np.random.default_rng(seed)

    def between(low, high, *shape):
        return random.uniform(low, high, (count, *shape))

    depth = between(40, 120)
    shares = np.array([0, 0.25, 0.5, 0.75, 1]) + between(-0.1, 0.1, 5) * [0, 1, 1, 1, 0]
    profile = np.stack([shares * depth[:, None], between(1480, 1530, 5)], -1)
    layers = tuple(
        Layer(
            thickness=between(1, 20),
            speed=between(low, high)[:, None] + between(0, 60, 2),
            density=between(1.2, 2),
            attenuation=between(0, loss),
        )
        for low, high in [(1440, 1620), (1520, 1850)]
    )
    water = Water(depth=depth, speed=profile, density=np.ones(count), attenuation=np.zeros(count))
    floor = HalfSpace(
        speed=between(slowest_floor, 1900), density=between(1.5, 2.4), attenuation=between(0, loss)
    )
    return Waveguide(water=water, layers=layers, floor=floor)


def member(members, n):
    return jax.tree.map(lambda leaf: leaf[n], members)


def envelope(members, geometry=None):
    geometry = geometry or Geometry(np.ones(1), np.ones(1), np.ones((1, 1)))
    return Envelope.of(members, jax.tree.map(lambda a: np.asarray(a)[None], geometry))
