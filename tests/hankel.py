"""A slow, plain wavenumber integral in NumPy and SciPy, which shares no code with jaxgeo.

    p = −2 ∫ g(k) J₀(kr) k dk,  from 0 to ∞, along a path just above the real axis

Where k² is linear in depth the solutions are Airy functions, so nothing is discretised in depth.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import airye, erfc, jv


class Sea(NamedTuple):
    """Rows of (top, bottom, c at the top, c at the bottom, density, dB/λ), under a `roof`.

    1/c² is linear in each. `floor` is (c, density, dB/λ), "rigid", "free", or a function from ω
    and k² to the admittance p′/ρp of what lies beneath. `roof` is such a function for what lies
    above, as if it were upside down, or None for a free surface.
    """

    rows: list
    floor: object
    roof: object = None


def sea_of(waveguide, pieces=1):
    """Each interval is cut into `pieces`, for a linear c, or a graded loss or density."""
    rows, top = [], 0.0
    for medium in waveguide.media:
        extent, speed = float(medium.extent), np.asarray(medium.speed, float)
        z, c = speed.T if speed.ndim == 2 else ([0, extent], np.broadcast_to(speed, 2))
        cuts = np.append([a for a in z if a < extent - 1e-9], extent)
        cuts = np.interp(np.arange(0, len(cuts) - 0.999, 1 / pieces), range(len(cuts)), cuts)
        power = 1 if medium.linear == "c" else -2
        c = np.interp(cuts, z, c**power) ** (1 / power)
        densities, losses = (
            np.interp(
                (cuts[1:] + cuts[:-1]) / 2,
                z if a.size > 2 else [0, extent],
                np.resize(a, max(a.size, 2)),
            )
            for a in map(np.asarray, (medium.density, medium.attenuation))
        )
        rows += [
            (*top + cuts[n : n + 2], *c[n : n + 2], *both)
            for n, both in enumerate(zip(densities, losses, strict=True))
        ]
        top += extent
    floor = waveguide.floor
    if hasattr(floor, "kind"):
        return Sea(rows, floor.kind)
    return Sea(rows, (float(floor.speed), float(floor.density), float(floor.attenuation)))


def pressure(sea, frequency, source, depths, ranges, slowest=np.inf, nearness=1):
    """As [depth, range]. `slowest` and `nearness` take the path farther, and nearer the axis."""
    omega, ranges = 2 * np.pi * frequency, np.asarray(ranges, float)
    speeds = [c for row in sea.rows for c in row[2:4]]
    slowest = min(slowest, *speeds, sea.floor[0] if isinstance(sea.floor, tuple) else np.inf)
    lift, step, scale = 6 / nearness / ranges.max(), 2 / nearness / ranges.max(), 12 / ranges.min()
    x = np.arange(step, omega / slowest + 10 * scale + 10 * lift, step)
    t, slope = x - 10 * lift * np.tanh(x / lift / 10), np.tanh(x / lift / 10) ** 2
    k = t + 1j * lift * np.tanh(t / lift)
    dk = step * slope * (1 + 1j * (1 - np.tanh(t / lift) ** 2))
    dk *= erfc((k - omega / slowest) / scale - 5) / 2
    total = 0
    for part in np.array_split(np.arange(len(k)), len(k) // 20_000 + 1):
        g = green(sea, omega, k[part] ** 2, source, depths)
        total += -2 * (g * (k * dk)[part]) @ jv(0, np.outer(k[part], ranges))
    return total


def wavenumber2(omega, speed, loss):
    return (omega / (speed * (1 + 1j * loss * np.log(10) / (40 * np.pi)))) ** 2


def green(sea, omega, k2, source, depths):
    """g, from the admittance p′/ρp and ln p of the solutions that meet each boundary."""
    z = np.unique([*(a for row in sea.rows for a in row[:2]), source, *depths])
    z = z[np.append(True, np.diff(z) > 1e-7)]
    steps = []
    for a, b in zip(z, z[1:], strict=False):
        top, bottom, *c, density, loss = next(r for r in sea.rows if r[1] > (a + b) / 2)
        q = np.interp([a, b], [top, bottom], wavenumber2(omega, np.array(c), loss))
        steps.append((density, *solutions(k2 - q[0], k2 - q[1], b - a)))
    if isinstance(sea.floor, str):
        last = {"rigid": 0, "free": -1e30}[sea.floor] + 0 * k2
    elif callable(sea.floor):
        last = sea.floor(omega, k2)
    else:
        speed, density, loss = sea.floor
        last = -np.sqrt(k2 - wavenumber2(omega, speed, loss)) / density
    roof = 1e30 + 0 * k2 if sea.roof is None else -sea.roof(omega, k2)
    down, up = [(roof, 0 * k2)], [(last, 0 * k2)]
    for density, first, second, growth in steps:
        down.append(carried(*down[-1], density, first, second, growth))
    for density, first, second, growth in steps[::-1]:
        up.insert(0, carried(*up[0], density, second, first, -growth))
    s = np.abs(z - source).argmin()
    rows = []
    for n in (np.abs(z - depth).argmin() for depth in depths):
        side = down if n < s else up
        rows.append(np.exp(side[n][1] - side[s][1]) / (down[s][0] - up[s][0]))
    return np.array(rows)


@np.errstate(invalid="ignore")
def solutions(first, second, h):
    """For two solutions of p″ = f p with f linear: p′/p at each end, and ln of their growth."""
    rates = np.sqrt((first + second) / 2) * np.array([[1], [-1]])
    if abs(second[0] - first[0]) * h * h < 1e-7:
        return rates, rates, rates * h
    gradient = (second[0] - first[0]) / h
    unit = np.sign(gradient.real) * (np.sign(gradient.real) * gradient) ** (1 / 3)
    turn = np.exp(-2j * np.pi / 3 * np.where(((first + second) / unit**2).imag > 0, 1, -1))
    turns, ends = np.array([1 + 0 * turn, turn]), []
    for f in first, second:
        w = turns * f / unit**2
        value, slope, *_ = airye(w)
        ends.append((turns * unit * slope / value, np.log(value) - 2 / 3 * w * np.sqrt(w)))
    # SciPy gives up on a huge argument, at which the gradient no longer counts.
    found = np.array([ends[0][0], ends[1][0], ends[1][1] - ends[0][1]])
    return np.where(np.isnan(found).any((0, 1)), [rates, rates, rates * h], found)


def carried(admittance, level, density, start, end, growth):
    y, most = admittance * density, growth.real.max(0)
    parts = np.array([y - start[1], start[0] - y]) / (start[0] - start[1]) * np.exp(growth - most)
    return (parts * end).sum(0) / parts.sum(0) / density, level + most + np.log(parts.sum(0))
