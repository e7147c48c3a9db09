"""The pressure and the motion that a stack allows at its top, at any horizontal wavenumber.

In a solid, two solutions meet the condition at the floor. Carried upward apart, both would turn
into whichever grows the faster. So their 2 × 2 minors are carried instead (Dunkin 1965), and the
growth is divided out, which is stable at any thickness and any shear speed.

With λ = k² and m = 2μ/ω², the potentials φ and ξ of the two waves give what is continuous:

    U = φ + ξ′    W = φ′ + λξ    s = mλU − ρφ    t = mW − ρξ

These are the horizontal and the vertical displacement, and the normal and the shear stress, each
less a constant factor. Reciprocity leaves five minors of the six.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax

from jaxgeo.acoustics.depth.caps import fading
from jaxgeo.acoustics.seabed.roughness import through
from jaxgeo.acoustics.seabed.stack import Stack
from jaxgeo.compute.arithmetic.planar import Pair, root
from jaxgeo.compute.fusion import stored


class Minors(NamedTuple):
    """Pairs, or real arrays where nothing is lost."""

    uw: Any
    us: Any
    ut: Any
    wt: Any
    st: Any


def at_top(
    stack: Stack, wall: str | None, lam: Pair, rates: list[Pair] | None = None
) -> tuple[Pair, Pair]:
    """(p, −p′/ρ) in a fluid that lies on the stack, at any scale. The stack is of one frequency.

    Past a half-space's branch point the waves are the leaky ones: its cuts run down from there.
    `rates` are their rates of decay in it, where another side of a cut is wanted.
    """
    if stack.density_ratio is not None:
        stack = stack._replace(density=stack.density * stack.density_ratio, density_ratio=None)
    # Only fluids lie above the last rough face.
    edges = [0, *(face.place for face in stack.faces)]
    state = _when_smooth(stack.only(slice(edges[-1], None)), wall, lam, rates)
    for face, first in reversed(list(zip(stack.faces, edges, strict=False))):
        fluids = stack.only(slice(first, face.place))
        state = _upward(_through_fluid, rescaled(through(face, state, lam)), fluids, lam)
    return state


def _when_smooth(
    stack: Stack, wall: str | None, lam: Pair, rates: list[Pair] | None
) -> tuple[Pair, Pair]:
    solid, zero = len(stack.q) > 1, lam * 0.0
    state: Any
    if wall is None:
        density, q, stack = stack.density[-1], stack.only(-1).q, stack.only(slice(-1))
        rates = rates or [decay(lam - each) for each in q]
        state = zero + density, rates[0]
        if solid:
            state = from_rates(density, q[1], lam, *rates)
    else:
        free, rigid = (zero + float(wall == kind) for kind in ("free", "rigid"))
        state = Minors(free, zero, zero, zero, rigid) if solid else (rigid, free)
    cross = _through_solid if solid else _through_fluid if _planning(lam) else _through_any_fluid
    state = _upward(cross, state, stack, lam)
    return (state.st, state.wt) if solid else state


def _through_fluid(state: tuple[Pair, Pair], step: Stack, lam: Pair) -> tuple[Pair, Pair]:
    """The wave that goes down grows upward, so beside it the other fades by exp(−2κh)."""
    (u, v), rate = state, _root(lam - step.q[0])
    admittance = rate * (1 / step.density)
    down, up = admittance * u + v, (admittance * u - v) * _fading(rate, 2 * step.h)
    return rescaled((down + up, admittance * (down - up)))


@jax.custom_jvp
def _through_any_fluid(state: tuple[Pair, Pair], step: Stack, lam: Pair) -> tuple[Pair, Pair]:
    """A step of no thickness, such as a layer that is not in use, costs a CPU nothing."""
    return lax.cond(step.h.any(), _through_fluid, lambda state, *_: state, state, step, lam)


# It still has a derivative with respect to its thickness.
_through_any_fluid.defjvp(partial(jax.jvp, _through_fluid))


def _through_solid(y: Minors, step: Stack, lam: Pair) -> Minors:
    return across_solid(y, step, lam, *(_waves(lam - q, step.h) for q in step.q))


def across_solid(y: Minors, step: Stack, lam: Any, sound: tuple, shear: tuple) -> Minors:
    """The minors at the top of a step, given both of its waves as `_waves` has them."""
    density, m = step.density, 2 * step.density / step.q[1]
    # The minors of (φ, φ′) with (ξ, ξ′), and that of ξ′ with ξ, which does not change with depth.
    ut = y.ut - m * y.uw
    a = (y.st - m * lam * (y.ut + ut)) / density**2
    own = -ut / density - a
    b, c, d = y.us / density, -y.wt / density, lam * (2 * own + a) - y.uw
    a, b, c, d, own = _kept(a, b, c, d, own)
    cosh, sinh, bent, first = sound
    a, b, c, d = _kept(
        cosh * a - sinh * c, cosh * b - sinh * d, cosh * c - bent * a, cosh * d - bent * b
    )
    cosh, sinh, bent, second = shear
    a, b, c, d = _kept(
        cosh * a - sinh * b, cosh * b - bent * a, cosh * c - sinh * d, cosh * d - bent * c
    )
    return rescaled(_from_potentials(density, m, lam, a, b, c, d, own * first * second))


def from_rates(density: Any, q: Any, lam: Any, sound: Any, shear: Any) -> Minors:
    """Those of a half-space, from its shear wave's q and both of its rates of decay."""
    zero = lam * 0.0
    potentials = zero + 1, -shear, -sound, sound * shear, zero
    return _from_potentials(density, 2 * density / q, lam, *potentials)


def _from_potentials(
    density: Any, m: Pair, lam: Pair, a: Pair, b: Pair, c: Pair, d: Pair, own: Pair
) -> Minors:
    uw, plain = _kept(lam * (2 * own + a) - d, -(own + a) * density)
    ut = plain + m * uw
    return Minors(uw, b * density, ut, -c * density, a * density**2 + m * lam * (ut + plain))


def _waves(excess: Pair, h: Any) -> tuple[Pair, ...]:
    """cosh κh, sinh(κh)/κ, κ sinh κh and 1, each times exp(−κh), for κ² = `excess`."""
    rate = _root(excess)
    once = _fading(rate, h)
    half = (-once * once + 1) * 0.5
    return _kept(-half + 1, half / rate, half * rate, once)


def decay(excess: Pair) -> Pair:
    """A half-space's rate of decay, √(k² − q), with its cut where k² − q runs down from 0."""
    return _root(excess * -1j) * complex(np.exp(0.25j * np.pi))


def rescaled(state: Any) -> Any:
    """Brought back to about 1, by a factor that no ratio depends on."""
    state = jax.tree.unflatten(jax.tree.structure(state), _kept(*jax.tree.leaves(state)))
    size = sum(abs(leaf) for leaf in jax.tree.leaves(state))
    factor = 1 / (size if isinstance(size, np.ndarray) else lax.stop_gradient(size))
    return jax.tree.map(lambda leaf: leaf * factor, state)


# A plan tries many counts of steps, which would each be compiled. So all this runs in NumPy too.


def _planning(values: Pair) -> bool:
    return isinstance(values.real, np.ndarray)


def _complex(values: Pair) -> Any:
    return values.real + 1j * values.imag


def _root(values: Pair) -> Pair:
    return Pair.of(np.sqrt(_complex(values))) if _planning(values) else stored(root)(values)


def _fading(rate: Pair, h: Any) -> Pair:
    return Pair.of(np.exp(-_complex(rate) * h)) if _planning(rate) else fading(rate, h)


def _kept(*values: Any) -> tuple[Any, ...]:
    return values if _planning(values[0]) else stored(lambda: values)()


def _upward(cross: Callable[[Any, Stack, Pair], Any], state: Any, stack: Stack, lam: Pair) -> Any:
    if isinstance(stack.h, np.ndarray):
        for n in reversed(range(len(stack.h))):
            state = cross(state, stack.only(n), lam)
    elif len(stack.h):
        state = lax.scan(lambda y, step: (cross(y, step, lam), None), state, stack, reverse=True)[0]
    return state
