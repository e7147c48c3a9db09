"""Group speeds of the trapped modes, from the derivative of each root with the frequency."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxgeo.acoustics.adiabatic import track
from jaxgeo.acoustics.depth.envelope import Envelope, envelope_of_one
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.segments import Column, columns, each_frequency
from jaxgeo.acoustics.engine import FEATURES, Options
from jaxgeo.acoustics.modes import elastic, elastic_plan, listing, trapped
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.media import HalfSpace
from jaxgeo.ocean.sections import local
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Waveguide, is_solid

_NUDGE = 1e-4  # in ln f, over which a material's law is differenced


def plan(envelope: Envelope, frequencies: np.ndarray, modes: int | None = None) -> Plan:
    """Plan for the first `modes` modes of an envelope, or for all that it traps."""
    for name, has in FEATURES.items():
        if name not in listing.TAKES and has(envelope.members):
            raise InputError(
                f"group speeds are those of trapped modes, which take no {name}. Leave it out."
            )
    if envelope.members.has_shear:
        return elastic_plan.plan(envelope.over(frequencies), frequencies, modes)
    return trapped.plan(envelope.over(frequencies), frequencies, Options(modes))


def group_slownesses(plan: Plan, waveguide: Waveguide) -> Float[Array, "f mode"]:
    """dk/dω of the lossless modes, in pure JAX. It is 0 past cut-off, and NaN outside the plan."""
    return _with_slownesses(plan, waveguide)[1]


def mean_slownesses(
    plan: Plan, along: track.Track, waveguide: Waveguide, distance: Float[Array, "1 1"]
) -> Float[Array, "f mode"]:
    """Over the way from the source, for adiabatic modes. It is 0 if one is cut off on it."""
    at, shares = track.nodes(along, cast(Variation, waveguide.variation), distance)
    _, weights, passed = (a[0, 0] for a in track.carriers(along, at, distance))
    each = lax.map(lambda row: group_slownesses(plan, local(waveguide, along.aligned, row)), shares)
    lost = ((each == 0) & passed[:, None, None]).any(0)
    return jnp.where(lost, 0, jnp.tensordot(weights, each, 1, precision="highest") / distance)


def cut_off_speed(waveguide: Waveguide) -> Float[Array, ""]:
    """That of the slowest wave in a half-space or, between walls, of the water at its surface."""
    spaces = [end for end in (waveguide.surface, waveguide.floor) if isinstance(end, HalfSpace)]
    ends = [end.speed for end in spaces]
    ends += [jnp.where(a.shear_speed > 0, a.shear_speed, a.speed) for a in spaces if is_solid(a)]
    return jnp.stack(ends).min() if ends else waveguide.water.profile().speeds[0]


@in_float64
def group_speeds(
    waveguide: Waveguide,
    frequencies: np.ndarray,
    ks: list[Float[np.ndarray, " mode"]],
    most: int | None = None,
) -> list[Float[np.ndarray, " mode"]]:
    """Those of the trapped modes that have the wavenumbers `ks`, among the first `most`."""
    envelope = envelope_of_one(waveguide, Geometry(np.zeros(1), np.zeros(1), np.ones((1, 1))))
    one, planned = jax.tree.map(lambda a: a[0], envelope.members), plan(envelope, frequencies, most)
    every, slownesses = map(np.asarray, jax.jit(partial(_with_slownesses, planned))(one))
    # Modes may be left out before the first, and close pairs must keep their order.
    firsts = [
        np.count_nonzero((a > k[:1].sum() * (1 + 1e-7)) & (s != 0))
        for a, s, k in zip(every, slownesses, ks, strict=True)
    ]
    return [1 / s[n : n + len(k)] for s, n, k in zip(slownesses, firsts, ks, strict=True)]


def _with_slownesses(plan: Plan, waveguide: Waveguide) -> tuple[Array, ...]:
    """k and dk/dω at each frequency, with solids or without."""
    if not isinstance(plan, elastic_plan.ElasticPlan):
        return with_wavenumbers(plan, waveguide)
    found = elastic.solve(plan, waveguide, jnp.zeros(1))
    return found.k, found.slowness


def with_wavenumbers(
    plan: Plan, waveguide: Waveguide, keep: Callable[[trapped.Modes], Any] = lambda modes: ()
) -> tuple[Array, ...]:
    """A fluid's k and dk/dω, and then the arrays that `keep` takes from its modes."""

    def one(column: Column, omega: Array, *powers: Array) -> tuple[Array, ...]:
        def wavenumbers(stretch: Array) -> tuple[Array, Any]:
            modes = trapped.solve(_at_higher_frequency(column, stretch, *powers), plan)
            return modes.k, (
                jnp.where(jnp.isnan(modes.weight), jnp.nan, modes.trapped),
                keep(modes),
            )

        k, slopes, (held, kept) = jax.jvp(wavenumbers, (1.0,), (1.0,), has_aux=True)
        return k, jnp.where(held == 0, 0, slopes * held / omega), *kept

    column = columns(waveguide, plan.frequencies, plan.mesh)
    powers = _powers_of_frequency(plan, waveguide) if waveguide.dispersive else ()
    return each_frequency(one, column, 2 * np.pi * plan.frequencies, *powers)


def _powers_of_frequency(plan: Plan, waveguide: Waveguide) -> list[Float[Array, "f ..."]]:
    """d ln q / d ln ω of the segments and of each end, which is 2 where the speed is constant."""

    def q_at(step: float) -> list[Array]:
        column = columns(waveguide, plan.frequencies * np.exp(step), plan.mesh)
        ones = jnp.ones(len(plan.frequencies))
        return [column.q[0], *(ones if end is None else end.q for end in column.ends)]

    pairs = zip(q_at(_NUDGE), q_at(-_NUDGE), strict=True)
    return [jnp.log(above / below) / (2 * _NUDGE) for above, below in pairs]


def _at_higher_frequency(
    column: Column, stretch: Array, within: Any = 2, above: Any = 2, below: Any = 2
) -> Column:
    """The column at `stretch` times its frequency, since q = (ω/c)²."""
    top, floor = (
        end and end._replace(q=end.q * stretch**power)
        for end, power in zip(column.ends, (above, below), strict=True)
    )
    return column._replace(q=tuple(q * stretch**within for q in column.q), ends=(top, floor))
