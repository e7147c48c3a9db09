"""An oracle for elastic seabeds, which shares no code or method with jaxgeo, and random ones.

Each uniform slice holds four plane waves. The 2 × 2 impedance that ties stress to displacement is
carried up through them by their reflection matrix. A gradient is a fine staircase.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from jaxgeo import HalfSpace, Layer, Wall, Water, Waveguide
from jaxgeo.ocean.geometry import Geometry

from .. import hankel
from ..envelopes import member


def plane_waves(omega, k, speed, shear, density, loss, shear_loss):
    """The rates of decay, and (u_x, u_z, σ_xz, σ_zz) of the waves that go down and up."""
    kp2, ks2 = hankel.wavenumber2(omega, speed, loss), hankel.wavenumber2(omega, shear, shear_loss)
    mu, rates = density * omega**2 / ks2, np.sqrt(k * k - np.array([[kp2], [ks2]]))
    lame, dx = density * omega**2 / kp2 - 2 * mu, -1j * k

    def wave(ux, uz, dz):
        return [ux, uz, mu * (dz * ux + dx * uz), lame * (dx * ux + dz * uz) + 2 * mu * dz * uz]

    both = [[wave(dx, p, p), wave(-s, dx, s)] for p, s in (-rates, rates)]
    return rates.T, *np.transpose(both, (0, 3, 2, 1))


def inverse(a):
    adjugate = np.array([[a[:, 1, 1], -a[:, 0, 1]], [-a[:, 1, 0], a[:, 0, 0]]])
    return (adjugate / (a[:, 0, 0] * a[:, 1, 1] - a[:, 0, 1] * a[:, 1, 0])).transpose(2, 0, 1)


def admittance(slices, floor, omega, k2):
    """p′/ρp above slices of (thickness, speed, shear speed, density, and both losses in dB/λ)."""
    k = np.sqrt(k2)

    def slipping(z):  # σ_zz / u_z where there is no shear stress
        return z if z.ndim == 1 else z[:, 1, 1] - z[:, 1, 0] * z[:, 0, 1] / z[:, 0, 0]

    if floor == "rigid":
        z = 1e14 * np.eye(2) + 0 * k[:, None, None]
    elif floor == "free":
        z = 0 * k
    elif floor[1]:
        down = plane_waves(omega, k, *floor)[1]
        z = down[:, 2:] @ inverse(down[:, :2])
    else:
        z = floor[2] * omega**2 / np.sqrt(k2 - hankel.wavenumber2(omega, floor[0], floor[3]))
    for h, speed, shear, density, loss, shear_loss in slices[::-1]:
        if not shear:
            rate = np.sqrt(k2 - hankel.wavenumber2(omega, speed, loss))
            own, z, tanh = density * omega**2 / rate, slipping(z), np.tanh(rate * h)
            z = own * (z + own * tanh) / (own + z * tanh)
            continue
        z = z if z.ndim == 3 else z[:, None, None] * np.diag([0, 1])
        rates, down, up = plane_waves(omega, k, speed, shear, density, loss, shear_loss)
        back = -inverse(up[:, 2:] - z @ up[:, :2]) @ (down[:, 2:] - z @ down[:, :2])
        fade = np.exp(-rates * h)
        top = down + up @ (fade[:, :, None] * back * fade[:, None])
        z = top[:, 2:] @ inverse(top[:, :2])
    return -(omega**2) / slipping(z)


def numbers(medium, along=0.0):
    """Of a medium whose values are numbers or [top, bottom], a share of the way down it."""
    names = "speed", "shear_speed", "density", "attenuation", "shear_attenuation"
    values = (getattr(medium, name) for name in names)
    return [np.interp(along, [0, 1], np.broadcast_to(0 if a is None else a, 2)) for a in values]


def seabed_of(waveguide, frequency, fineness=1):
    """The slices from the water down, and the floor."""
    slices = [each for layer in waveguide.layers for each in sliced(layer, frequency, fineness)]
    return slices, getattr(waveguide.floor, "kind", None) or numbers(waveguide.floor)


def roof_of(waveguide, frequency, fineness=1):
    """The slices from the water up, and the surface."""
    slices = [each for layer in waveguide.ice for each in sliced(layer, frequency, fineness)]
    return slices[::-1], getattr(waveguide.surface, "kind", None) or numbers(waveguide.surface)


def sliced(layer, frequency, fineness):
    ends = np.array([numbers(layer, 0), numbers(layer, 1)])
    waves = layer.thickness * frequency / ends[:, :2][ends[:, :2] > 0].min()
    count = fineness * int(5 * waves + 6) if np.ptp(ends, axis=0).any() else 1
    return [(layer.thickness / count, *numbers(layer, (n + 0.5) / count)) for n in range(count)]


def sea_of(waveguide, frequency, fineness=1):
    """The water, between the admittances of all else."""
    water = waveguide.water
    pieces = fineness * int(water.depth * frequency / 300 + 6) if np.ndim(water.density) else 1
    rows = hankel.sea_of(replace(waveguide, layers=(), floor=Wall()), pieces).rows
    seabed, roof = (end(waveguide, frequency, fineness) for end in (seabed_of, roof_of))
    return hankel.Sea(
        rows,
        partial(admittance, *seabed),
        None if roof == ([], "free") else partial(admittance, *roof),
    )


def pressure(waveguide, frequency, source, depths, ranges):
    """As [depth, range], extrapolated from two staircases."""
    # Whatever is slower than this has died away by e⁻²⁰ between a solid and the phones.
    gap = 2 * waveguide.water.depth - source - max(depths)
    gap = min(gap, source + min(depths)) if waveguide.ice else gap
    slowest = 1 / np.hypot(1 / 1400, 20 / (2 * np.pi * frequency * gap))

    def field(fineness):
        sea = sea_of(waveguide, frequency, fineness)
        return hankel.pressure(sea, frequency, source, depths, ranges, slowest, nearness=3)

    graded = any(len(sliced(a, frequency, 1)) > 1 for a in (*waveguide.ice, *waveguide.layers))
    return (4 * field(2) - field(1)) / 3 if graded or np.ndim(waveguide.water.density) else field(1)


def random_seas(seed, count):
    """Waveguides and geometries with a leading axis of members, and their one frequency.

    Up to three layers, fluid or solid in any order and some of them graded, lie on a fluid, a
    solid or a wall. Shear speeds run from 60 m/s to 3 km/s.
    """
    random = np.random.default_rng([seed, 16])

    def spread(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high)))

    def about(value, share, *shape):
        return value * (1 + share * random.uniform(-1, 1, (count, *shape)))

    def medium(solid, graded=False):
        speed = spread(1550, 5000) if solid else random.uniform(1450, 1900)
        ratio = spread(0.04, 0.5) if speed < 2300 else random.uniform(0.35, 0.6)
        speeds, loss = about(speed, 0.05), about(spread(0.03, 0.8), 0.5)
        values = {"density": about(random.uniform(1.3, 2.7), 0.1), "attenuation": loss}
        values["speed"] = np.outer(speeds, [1, 1.12]) if graded else speeds
        if solid:
            shear = speeds * about(ratio, 0.1)
            values["shear_speed"] = np.outer(shear, [0.65, 1.1]) if graded else shear
            values["shear_attenuation"] = loss * about(min(0.6 / ratio**2, 3), 0.5) / 1.5
        return values

    depth = spread(15, 400)
    frequency = spread(0.3, 12) * 1500 / depth
    kinds = random.random(random.integers(4)) < 0.7
    layers = tuple(
        Layer(
            thickness=about(spread(0.03, 2) * 1500 / frequency, 0.3),
            **medium(solid, random.random() < 0.3),
        )
        for solid in kinds
    )
    floor = HalfSpace(**medium(not kinds.any() or random.random() < 0.75))
    if kinds.any() and random.random() < 0.08:
        floor = Wall(kind="rigid")
    depths = about(depth, 0.05)
    water = Water(
        depth=depths,
        speed=about(1500, 0.01, 2),
        density=np.ones(count),
        attenuation=np.zeros(count),
        linear="1/c2",
    )
    farthest = spread(6, 30) * depth
    geometry = Geometry(
        depths[:, None] * random.uniform(0.05, 0.93, (count, 1)),
        depths[:, None]
        * np.append(np.sort(random.uniform(0.05, 0.95, (count, 3))), np.ones((count, 1)), 1),
        np.tile(np.geomspace(3 * depth, farthest, 3)[:, None], (count, 1, 1)),
    )
    return Waveguide(water=water, layers=layers, floor=floor), geometry, frequency


def true_fields(members, geometry, frequency):
    """As [member, range, phone]."""
    return np.array(
        [
            pressure(member(members, n), frequency, source[0], depths, ranges[:, 0]).T
            for n, (source, depths, ranges) in enumerate(zip(*geometry, strict=True))
        ]
    )


def random_covered_seas(seed, count):
    """As `random_seas`, with ice, a gradient of density, or both. Every other seabed is a fluid."""
    sea, geometry, frequency = random_seas(100 + seed, count)
    random = np.random.default_rng([seed, 28])

    def about(value, share):
        return np.multiply.outer(1 + share * random.uniform(-1, 1, count), value)

    def fluid(medium):
        return replace(medium, shear_speed=None, shear_attenuation=None)

    def sheet():
        gradient = [1.0, 0.85] if random.random() < 0.4 else 1.0
        return Layer(
            thickness=about(np.exp(random.uniform(np.log(0.3), np.log(6))), 0.3),
            speed=about(random.uniform(2900, 3800) * np.array(gradient), 0.03),
            density=about(0.9 / np.sqrt(gradient), 0.03),
            attenuation=about(random.uniform(0.05, 0.6), 0.3),
            shear_speed=about(random.uniform(1300, 1850) * np.array(gradient), 0.03),
            shear_attenuation=about(random.uniform(0.05, 1), 0.3),
        )

    if seed % 3 != 0:
        sea = replace(sea, ice=tuple(sheet() for _ in range(random.integers(1, 3))))
    if seed % 3 != 1:
        mud = Layer(
            thickness=about(random.uniform(0.05, 2) * 1500 / frequency, 0.3),
            speed=about([1520.0, 1640.0], 0.03),
            density=about(1.3, 0.1),
            attenuation=about(0.2, 0.5),
        )
        layers = [
            replace(
                a, density=a.density[:, None] * about([1, random.uniform(0.8, 1.6)], 0.05) ** [0, 1]
            )
            for a in (mud, *sea.layers[:2])
        ]
        water = replace(sea.water, density=about([1.0, 1.04], 0.01)) if seed % 4 == 0 else sea.water
        sea = replace(sea, water=water, layers=tuple(layers))
    if seed % 2 and isinstance(sea.floor, HalfSpace):
        sea = replace(sea, layers=tuple(map(fluid, sea.layers)), floor=fluid(sea.floor))
    return sea, geometry, frequency
