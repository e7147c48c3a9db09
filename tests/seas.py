"""Random seas of every size, in groups that each share one plan and one compilation."""

import jax
import numpy as np

from jaxgeo import HalfSpace, Layer, Wall, Water, Waveguide
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.ocean.geometry import Geometry

from . import hankel
from .envelopes import member

MOST_MODES = 400


def random_seas(seed, count):
    """Waveguides and geometries with a leading axis of members, and their one frequency.

    They are 5 m to 5 km deep, at 5 Hz to 8 kHz, from three water depths to 100 km, with up to a
    kilometre of sediment. The members differ as those of a generous prior would.
    """
    random = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high)))

    def about(value, share, *shape):
        return value * (1 + share * random.uniform(-1, 1, (count, *shape)))

    def loss():
        return random.choice([0, 0.1, 0.5, 1.5], p=[0.1, 0.3, 0.3, 0.3]) * random.random(count)

    depth = spread(5, 5000)
    frequency = spread(max(5, 300 / depth), min(8000, MOST_MODES * 1100 / depth))
    depths, layers, speed = about(depth, 0.05), [], random.uniform(1440, 1750)
    profile = about(1500 + random.uniform(-1, 1, 4) * random.choice([3, 30]), 0.003, 4)
    if seed % 4 == 3 and seed > 50:
        profile = profile[:, :1].repeat(4, 1)
    points = np.append([0, *np.sort(random.uniform(0.05, 0.95, 2))], 1) * depths[:, None]
    water = Water(
        depth=depths,
        speed=np.stack([points, profile], -1),
        density=np.ones(count),
        attenuation=np.zeros(count),
        linear="1/c2",
    )
    for _ in range(random.integers(4)):
        thickness = spread(0.3 * 1500 / frequency / 10, min(1000, 100 * 1500 / frequency))
        ends = speed + np.array([0, random.choice([0, 1]) * min(1.5 * thickness + 30, 1200)])
        layers.append(
            Layer(
                thickness=about(min(thickness, 750), 0.3),
                speed=ends * about(1, 0.02)[:, None],
                density=about(random.uniform(1.3, 2.2), 0.1),
                attenuation=loss(),
                linear="1/c2",
            )
        )
        speed = max(ends[1] + random.uniform(-150, 400), 1440)
    speed = random.choice([random.uniform(1400, 1520), speed, random.uniform(1800, 5500)])
    floor = HalfSpace(
        speed=about(speed, 0.03), density=about(random.uniform(1.2, 2.6), 0.1), attenuation=loss()
    )
    if layers and layers[0].attenuation.all() and random.random() < 0.08:
        floor = Wall(kind="rigid")
    # The oracle's cost grows with the range in wavelengths.
    farthest = spread(5 * depth, min(1e5, 25_000 * 1500 / frequency))
    nearest = spread(max(3 * depth, farthest / 100), farthest)
    geometry = Geometry(
        depths[:, None] * random.uniform(0.03, 0.97, (count, 1)),
        depths[:, None] * np.sort(random.uniform(0.03, 0.99, (count, 4))),
        np.tile(np.geomspace(nearest, farthest, 4)[:, None], (count, 1, 1)),
    )
    return Waveguide(water=water, layers=tuple(layers), floor=floor), geometry, frequency


def true_fields(members, geometry, frequency):
    """As [member, range, phone]."""
    return np.array(
        [
            hankel.pressure(
                hankel.sea_of(member(members, n)), frequency, source[0], depths, ranges[:, 0]
            ).T
            for n, (source, depths, ranges) in enumerate(zip(*geometry, strict=True))
        ]
    )


def solved_fields(solver, members, geometry, frequency):
    field = solver.planned(Envelope.of(members, geometry), np.array([frequency]))
    solve = jax.jit(field.__call__)
    return np.array([solve(*member((members, geometry), n))[0] for n in range(len(geometry[0]))])


def errors(found, true):
    """The relative error at each range, or 0 where the loss is over 120 dB."""
    size = np.sqrt((abs(true) ** 2).mean(-1))
    return np.where(size > 1e-6, np.sqrt((abs(found - true) ** 2).mean(-1)) / size, 0)
