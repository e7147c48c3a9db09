"""The forward model of a case: from parameters to the phones' field, planned for the prior."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.family import Family
from jaxgeo.acoustics.solvers import Solver
from jaxgeo.bayes.case import fingerprint
from jaxgeo.bayes.consistency import check_depths, check_sizes
from jaxgeo.bayes.mismatch import Target
from jaxgeo.bayes.parameters import Parameters
from jaxgeo.bayes.places import Scene
from jaxgeo.compute.batch import Batched
from jaxgeo.ocean.geometry import Geometry

_KEPT = 16
_cache: dict[str, "Forward"] = {}


def forward(
    scene: Scene, frequencies: np.ndarray, solver: Solver, also: np.ndarray | None
) -> "Forward":
    """The model, shared by all problems that differ only in data, so that they compile once."""
    key = fingerprint(scene, frequencies, solver, also)
    _cache[key] = _cache.pop(key) if key in _cache else Forward(scene, frequencies, solver, also)
    if len(_cache) > _KEPT:
        del _cache[next(iter(_cache))]
    return _cache[key]


class Forward:
    """Valid within the prior's bounds, at the baseline, and at the points in `also`."""

    def __init__(
        self, scene: Scene, frequencies: np.ndarray, solver: Solver, also: np.ndarray | None
    ) -> None:
        self.frequencies, self.parameters = frequencies, Parameters(scene)
        points = self.parameters.extremes()
        points = points if also is None else np.vstack([points, also])
        self.parameters.check(points)
        self.baseline = self.parameters.build(points[0])
        check_sizes(self.baseline)
        members = self.parameters.build_many(points)
        geometry = jax.jit(jax.vmap(lambda source, array: array.geometry(source)))(*members[1:3])
        self.geometry: Geometry = jax.tree.map(np.asarray, geometry)
        check_depths(members.waveguide, self.geometry, frequencies)
        self.family = Family.of(members.waveguide, self.geometry)
        self._field = solver.planned(self.family, frequencies)
        sources = max(self.geometry.source_depths.shape[1], self.geometry.ranges.shape[1])
        self.shape = len(frequencies), sources, self.baseline.array.count
        self.compiled: dict[Any, Any] = {}  # what methods have built on this model

    def __call__(
        self, x: Sequence[Any], shift: Float[Array, "2"] | None = None
    ) -> Complex[Array, "f source phone"]:
        """The field, with the source moved by `shift` in range and depth."""
        waveguide, source, array, _ = self.parameters.build(x)
        geometry = array.geometry(source)
        if shift is not None:
            moved = geometry.source_depths + shift[1], geometry.ranges + shift[0]
            geometry = Geometry(moved[0], geometry.depths, moved[1])
        field = jnp.broadcast_to(self._field(waveguide, geometry), self.shape)
        if array.time_offsets is None and source.delay is None:
            return field
        lead = jnp.zeros(1) if array.time_offsets is None else jnp.asarray(array.time_offsets)
        lead = lead if source.delay is None else lead - source.delay
        phase = 2 * np.pi * self.frequencies[:, None, None] * lead[None, None]
        return field * jnp.exp(1j * phase).astype(field.dtype)

    def always_traps(self) -> bool:
        """Whether every extreme of the prior has a mode at the lowest frequency, by its phase."""
        family = self.family
        upper, lower = (
            np.sqrt(np.maximum(s - family.cutoff[:, None], 0)) for s in (family.upper, family.lower)
        )
        phase = np.pi * self.frequencies.min() * ((upper + lower) * family.length).sum(1)
        return bool((phase > np.pi / 2 * (family.walls[0] == "free")).all())

    @property
    def row_bytes(self) -> int:
        """Roughly the memory in which one model is solved."""
        return self._field.row_bytes + 16 * int(np.prod(self.shape))

    @cached_property
    def batch(self) -> Batched:
        """(mismatches, field) for rows of parameters, each followed by a shift of the source."""

        def evaluate(target: Target, row: Array) -> tuple[Array, Array]:
            field = self(tuple(row[:-2]), row[-2:])
            return target.mismatches(field), field

        output_bytes = 16 * int(np.prod(self.shape))
        return Batched(evaluate, self.row_bytes, output_bytes, one_kernel=self._field.one_kernel)
