"""The source and the arrays: where the sound starts, and where it is heard."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.compute.namespace import namespace
from jaxgeo.ocean.quantities import Quantity, pytree, quantity, setting

FARTHEST = 2e7


@pytree
class Track:
    """A straight track at a steady `speed`, which passes `closest` to the first phone at `time`.

    That time is on the clock of the data.
    """

    closest: Quantity = quantity("m", 0, FARTHEST)
    speed: Quantity = quantity("m/s", 0, 100)
    time: Quantity = quantity("s", -1e11, 1e11)

    def ranges(self, times: Float[np.ndarray, " snapshot"]) -> Float[Any, "... snapshot"]:
        """At each of some times. Its numbers may have a leading axis of models."""
        closest, speed, time = (
            namespace(a).asarray(a)[..., None] for a in (self.closest, self.speed, self.time)
        )
        along = speed * (times - time)
        return (closest**2 + along**2) ** 0.5


@pytree
class Source:
    """A point source at one range from the first phone or, with lists, at several in turn.

    A `track` takes the place of the range, and the data then give the time of each snapshot.
    `delay` multiplies the field by exp(−iωτ), which matters only across frequencies.
    """

    range: Quantity = quantity("m", 1e-3, FARTHEST, "number list", default=None)
    depth: Quantity = quantity("m", forms="number list", default=None)
    delay: Quantity = quantity("s", default=None)
    track: Track | None = None


class Positions(NamedTuple):
    """Phones' depths, and their offsets away from the source (x) and across its bearing (y).

    An axis of length 1 is shared by all phones, so the work that depends on it is done once.
    """

    depth: Float[Array, " #phone"]
    x: Float[Array, " #phone"]
    y: Float[Array, " #phone"] | None = None


class Geometry(NamedTuple):
    """All that a solver needs to know of the source and the array."""

    source_depths: Float[Array, " #source"]
    depths: Float[Array, " #phone"]
    ranges: Float[Array, "#source #phone"]


@pytree
class Receivers:
    """What arrays of every shape share.

    `range_offsets` and `time_offsets` give each phone its own error, in m and in s.
    """

    range_offsets: Quantity = quantity("m", forms="list", default=None)
    time_offsets: Quantity = quantity("s", forms="list", default=None)

    @property
    def count(self) -> int:
        """The number of phones."""
        raise NotImplementedError

    def positions(self) -> Positions:
        """Where the phones are."""
        raise NotImplementedError

    def geometry(self, source: Source) -> Geometry:
        """Depths and ranges, as seen from `source`."""
        depths, x, y = self.positions()
        ranges = jnp.atleast_1d(jnp.asarray(source.range, float))[:, None] + x[None]
        if y is not None:
            ranges = jnp.sqrt(ranges**2 + y[None] ** 2)
        if self.range_offsets is not None:
            ranges = ranges + jnp.asarray(self.range_offsets)[None]
        return Geometry(jnp.atleast_1d(jnp.asarray(source.depth, float)), depths, ranges)


@pytree
class PhoneArray(Receivers):
    """Phones at any positions (`x`, `y`, `depths`), moved by each of these that is given, in order.

    bow: a parabola, this many metres out at the middle of an array of the given `length`, which
        shortens it by the share `bow_shortening` × (bow / length)².
    rotation: three angles about the first phone: about z, about y, and about z again.
    tilt: moves each phone away from the source by sin(tilt) × its depth below the first.
    lean: moves the last phone this many metres away, and the others in proportion to their index.
    depth: moves the whole array so that the first phone is at this depth.
    offset: moves the whole array down by this much.
    """

    depths: Quantity = quantity("m", forms="number list")
    x: Quantity = quantity("m", forms="list", default=None)
    y: Quantity = quantity("m", forms="list", default=None)
    bow: Quantity = quantity("m", default=None)
    length: Quantity = quantity("m", default=None)
    bow_shortening: float = setting(8 / 3)
    rotation: Quantity = quantity("°", -360, 360, "list", default=None)
    tilt: Quantity = quantity("°", -90, 90, default=None)
    lean: Quantity = quantity("m", default=None)
    depth: Quantity = quantity("m", default=None)
    offset: Quantity = quantity("m", default=None)

    @property
    def count(self) -> int:
        return max(np.shape(v)[0] if np.ndim(v) else 1 for v in (self.depths, self.x, self.y))

    def positions(self) -> Positions:
        depths = jnp.atleast_1d(jnp.asarray(self.depths, float))
        level = isinstance(self.depths, np.ndarray) and not np.ptp(self.depths)
        if level and self.count in (np.size(self.x), np.size(self.y)):
            depths = depths[:1]
        z = depths - depths[0]
        x = jnp.zeros(1) if self.x is None else jnp.asarray(self.x, float)
        y = None if self.y is None else jnp.asarray(self.y, float)
        if self.bow is not None:
            length = z[-1] if self.length is None else self.length
            x = x + 4 * self.bow * (z / length) * (1 - z / length)
            z = z * (1 - self.bow_shortening * (self.bow / length) ** 2)
        if self.rotation is not None:
            first, second, third = jnp.deg2rad(jnp.asarray(self.rotation, float))
            x, y = _turn(x, jnp.zeros(1) if y is None else y, first)
            z, x = _turn(z, x, second)
            x, y = _turn(x, y, third)
        if self.tilt is not None:
            x = x + jnp.sin(jnp.deg2rad(self.tilt)) * z
        if self.lean is not None:
            x = x + self.lean * np.linspace(0, 1, self.count)
        top = depths[0] if self.depth is None else self.depth
        return Positions(z + (top if self.offset is None else top + self.offset), x, y)


def _turn(
    a: Float[Array, " #n"], b: Float[Array, " #n"], angle: Float[Array, ""]
) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return a * cos - b * sin, a * sin + b * cos
