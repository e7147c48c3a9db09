"""What a solver must declare, and the planned field that any of them gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.media import HalfSpace
from jaxgeo.ocean.waveguide import Waveguide

FEATURES: dict[str, Callable[[Waveguide], bool]] = {
    "change with range": lambda guide: guide.variation is not None,
    "ice": lambda guide: bool(guide.ice),
    "shear": lambda guide: guide.has_shear,
    "roughness": lambda guide: bool(guide.with_any("roughness")),
    "half-space above": lambda guide: isinstance(guide.surface, HalfSpace),
    "rigid surface": lambda guide: getattr(guide.surface, "kind", None) == "rigid",
    "wall below": lambda guide: not isinstance(guide.floor, HalfSpace),
    "complex density": lambda guide: any(
        each.material.complex_density
        for each in guide.parts.values()
        if getattr(each, "material", None)
    ),
}
"""What a waveguide may have that not every solver takes."""
_WAVE = 0.1  # the cost of carrying one lane to one range


class Options(NamedTuple):
    """What may be asked of a sum of trapped modes."""

    max_modes: int | None = None
    single: bool = False
    fastest: float = np.inf  # of the phase speeds that an adiabatic sum keeps
    interpolate: bool = False  # between frequencies, where the data have many


class Band(NamedTuple):
    """A plan, and the indices of the frequencies that it serves.

    A plan holds whatever is fixed when its solver is compiled. Its `size` is the count of real
    numbers that it works on side by side, and the count of nodes in depth.
    """

    plan: Any
    frequencies: Int[np.ndarray, " f"]

    def work(self, more_nodes: int = 0) -> int:
        return len(self.frequencies) * self.plan.size[0] * (self.plan.size[1] + more_nodes)


class Engine(ABC):
    """The workings of one solver. Other code asks it these things, and never tests its name."""

    name: str
    takes: frozenset[str] = frozenset()
    """Which of `FEATURES` a waveguide may have."""
    exact = True
    """Whether it solves the wave equation, wherever it takes the waveguide."""
    checked_by: str | None = None
    """The solver that a result is compared with."""
    tolerance: float | None = None
    """The difference from that solver's field which draws a warning, if fields are compared."""
    quietest = 0.0
    """The pressure under which its own errors may drown the field."""
    trapped = False
    """Whether it sums lossless modes. `Options` then apply, and loss does not change the modes."""
    one_kernel = True
    """Whether one model fills a CPU's vector registers, without others beside it."""

    @abstractmethod
    def plan(
        self, envelope: Envelope, frequencies: Float[np.ndarray, " f"], options: Options
    ) -> Any:
        """What serves every waveguide and geometry of an envelope."""

    @abstractmethod
    def pressure(
        self, plan: Any, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        """The field, in pure JAX. It is NaN where the solver cannot vouch for it."""

    def planned(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> "Field":
        """The field of any waveguide and geometry in an envelope."""
        bands = self.bands(envelope.over(frequencies), frequencies, options)
        return Field(self, bands, envelope.phones, envelope.range_shape)

    def bands(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> list[Band]:
        """The plans for all frequencies."""
        return [Band(self.plan(envelope, frequencies, options), np.arange(len(frequencies)))]

    def cost(self, bands: list[Band], phones: int) -> float:
        """The time for one model, in that which trapped modes take for a lane and a segment."""
        return sum(band.work(phones // 4) for band in bands)

    def range_cost(self, band: Band, phones: int, shape: tuple[int, ...]) -> float:
        """What the sources after the first add to `cost`, for ranges of this shape."""
        return _WAVE * len(band.frequencies) * band.plan.size[0] * (shape[0] - 1) * shape[1]

    def at_once(self, band: Band) -> tuple[int, int]:
        """The frequencies, and the real lanes at each, that are in memory together."""
        return len(band.frequencies), band.plan.size[0]

    def doubts(self, envelope: Envelope, frequencies: np.ndarray) -> list[str]:
        """Warnings that hold for an envelope, before anything is solved."""
        return []

    def refuses(self, waveguide: Waveguide) -> list[str]:
        """The features of a waveguide that it does not take."""
        return [name for name, has in FEATURES.items() if name not in self.takes and has(waveguide)]


@dataclass(frozen=True, eq=False)
class Field:
    """A solver with its plans: a pure function, for any waveguide and geometry of an envelope."""

    engine: Engine
    bands: list[Band]
    phones: int
    range_shape: tuple[int, ...]

    def __call__(
        self, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        each = [self.engine.pressure(band.plan, waveguide, geometry) for band in self.bands]
        order = np.argsort(np.concatenate([band.frequencies for band in self.bands]))
        fields = jnp.concatenate(each)
        return fields[order] if (np.diff(order) < 0).any() else fields

    @property
    def lanes(self) -> int:
        """The most real lanes that are worked on at once, at any frequency."""
        return max(self.engine.at_once(band)[1] for band in self.bands)

    @property
    def cost(self) -> float:
        """The time for one model, in units that all solvers share."""
        more = (self.engine.range_cost(band, self.phones, self.range_shape) for band in self.bands)
        return self.engine.cost(self.bands, self.phones) + sum(more)

    @property
    def row_bytes(self) -> int:
        """Roughly the memory in which one model is solved."""
        nodes = (band.plan.size[1] + self.phones // 4 for band in self.bands)
        lanes = (prod(self.engine.at_once(band)) for band in self.bands)
        return 32 * sum(a * b for a, b in zip(nodes, lanes, strict=True))
