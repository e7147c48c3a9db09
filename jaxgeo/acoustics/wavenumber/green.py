"""The Green's function of one block, in two factors: what is smooth in k, and what is sharp.

    G = Σᵢⱼ uᵢ(z<) yⱼ(z>) Rᵢ Fⱼ / W

The uᵢ are the solutions from the top and the yⱼ those from the bottom, which are found at the
samples. R and F are the (p, p′/ρ) that the roof and the floor allow, and W is the Wronskian. A
fixed matrix takes what W needs from the samples to the nodes.
"""

from functools import partial
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxgeo.acoustics.depth.shooting import at_boundary, start
from jaxgeo.acoustics.wavenumber import shots
from jaxgeo.acoustics.wavenumber.basis import Basis
from jaxgeo.acoustics.wavenumber.plan import Block, Integral
from jaxgeo.acoustics.wavenumber.shots import Matrix, Steps, Upward
from jaxgeo.acoustics.wavenumber.tone import Depths, Tone
from jaxgeo.acoustics.wavenumber.uniform import Waves
from jaxgeo.compute.arithmetic import stacked
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.compute.arithmetic.stacked import Stacked
from jaxgeo.compute.fusion import stored


class Solutions(NamedTuple):
    """The smooth factor. Divided by exp(`nepers`), it can be interpolated."""

    down: Matrix  # the uᵢ, as [1, segment]
    up: Upward  # the yⱼ
    sources: Steps
    phones: Steps
    above: Bool[Array, "#source #phone"]  # whether the phone is above the source
    nepers: Float[Array, " sample"]

    def products(self) -> Float[Array, "#source #phone floor roof 2 sample"]:
        """yⱼ(z>) uᵢ(z<), ready to be interpolated."""
        both = self.sources, self.phones
        lower = shots.choose(self.above, *(each.up @ self.up.at(each.node) for each in both))
        upper = shots.choose(~self.above, *(each.down_from(self.down) for each in both))
        product = lower._replace(entries=lower.entries.swapaxes(2, 3)) @ upper
        scale = self.scale(product)[..., None, None, None, :]
        return stored(stacked.scaled)(product.entries, scale)

    def scale(self, product: Matrix) -> Float[Array, "... sample"]:
        return _scale(product, self.nepers)

    def only(self, source: Array, phones: slice) -> "Solutions":
        """For one of the sources, and some of the phones."""
        sources = jax.tree.map(lambda a: row_of(a, source), self.sources)
        return self._replace(
            sources=sources,
            phones=jax.tree.map(lambda a: a[:, phones], self.phones),
            above=row_of(self.above, source)[:, phones],
        )


class Green(NamedTuple):
    solutions: Solutions
    resonance: Float[Array, "floor roof 2 node"]  # Fⱼ Rᵢ / W
    doubt: Float[Array, ""]  # under 1 if the basis holds this model


def green_of(plan: Integral, block: Block, tone: Tone) -> Green:
    transfer, depth = tone.transfer, plan.depth
    wall = None if transfer.solids[0] is not None else depth.walls[0]
    at_floor, down, up = _shots(plan, block, tone, wall)
    if block.basis is None:  # any factor would cancel in G
        size = jnp.log(jnp.abs(at_floor.entries).sum((0, 1, 2)))
        nepers, left = lax.stop_gradient(size + (at_floor.level if plan.rescales else 0)), None
    else:
        nepers, left = lax.stop_gradient(block.basis.growth.of(tone.h, tone.q))
    ends = stored(stacked.scaled)(at_floor.entries, _scale(at_floor, nepers))
    doubt = jnp.zeros(()) if left is None else _doubt(block, ends, left)

    pressure, rising = stored(start)(transfer, depth, 1, block.k)
    floor, across = _column(pressure, -rising), _column(rising, pressure).swapaxes(0, 1)
    wronskian = stacked.matmul(across, to_nodes(block, ends))
    if wall is None:
        roof = _column(*at_boundary(transfer, depth, 0, block.k))
        wronskian = stacked.matmul(wronskian, roof)
        floor = stacked.matmul(floor, roof.swapaxes(0, 1))
    resonance = stored(stacked.times)(floor, stacked.inverse(wronskian))

    sources, phones = (_steps(plan, block, tone, each) for each in (tone.sources, tone.phones))
    above = tone.phones.z < tone.sources.z
    return Green(Solutions(down, up, sources, phones, above, nepers), resonance, doubt)


def to_nodes(block: Block, values: Stacked) -> Stacked:
    if block.basis is None:
        return values
    return jnp.matmul(values, block.basis.matrix, precision="highest")


def to_samples(block: Block, weights: Stacked) -> Stacked:
    """The transpose of `to_nodes`. The weights may be those of the first nodes alone."""
    nodes = weights.shape[-1]
    if block.basis is None:
        return jnp.pad(weights, [(0, 0)] * (weights.ndim - 1) + [(0, len(block.k) - nodes)])
    return jnp.matmul(weights, block.basis.matrix[:, :nodes].T, precision="highest")


def row_of(values: Array, index: Array) -> Array:
    """One row, which may be the only one and stand for all."""
    return values if len(values) == 1 else lax.dynamic_index_in_dim(values, index)


def _shots(
    plan: Integral, block: Block, tone: Tone, wall: str | None
) -> tuple[Matrix, Matrix, Upward]:
    """The shot down at its end, and both shots at the nodes that the depths are reached from."""
    top, identity = (shots.starts(each, len(block.samples), plan.rescales) for each in (wall, None))
    shoot_down = partial(shots.shoot, lagrange=block.lagrange, upward=False)
    shoot_up = partial(shots.shoot, lagrange=block.lagrange, upward=True)
    rest = shoot_down(identity, tone.beneath)[0]
    arriving = shots.inverted(rest)
    if (cap := tone.transfer.caps[0]) is not None:
        waves = Waves.of(cap, block.samples, plan.rescales)
        above, below = waves.amplitudes(top), waves.amplitudes(arriving)
        crossed = waves.shot(waves.moved(above, cap.h))
        if not plan.rescales:  # measured from the top, both shots share their waves at each depth
            below = waves.moved(below, -cap.h)
        above, below = (each.map(lambda a: a[None, None]) for each in (above, below))
        return rest @ crossed, above, Upward(None, arriving, below)
    crossed, known_down = shoot_down(top, tone.known)
    crossed, down = shoot_down(crossed, tone.reached)
    up = Upward(shoot_up(identity, tone.known)[1], *shoot_up(arriving, tone.reached))
    return rest @ crossed, shots.joined(known_down, down, axis=1), up


def _steps(plan: Integral, block: Block, tone: Tone, depths: Depths) -> Steps:
    if (cap := tone.transfer.caps[0]) is None:
        step = Matrix(stacked.transformed(cast(Array, depths.steps), block.step_lagrange))
        return Steps(depths.node, step, step)
    waves = Waves.of(cap, block.samples, plan.rescales)
    down = waves.at(depths.z)
    return Steps(depths.node, down, waves.at(depths.z - cap.h) if plan.rescales else down)


def _scale(matrix: Matrix, nepers: Float[Array, " sample"]) -> Float[Array, "... sample"]:
    if matrix.level is None:
        return stored(jnp.exp)(-nepers)
    return stored(jnp.exp)(jnp.subtract(*jnp.broadcast_arrays(matrix.level, nepers)))


def _doubt(block: Block, ends: Float[Array, "2 roof 2 sample"], left: Array) -> Array:
    """The error in predicting the last samples, beside the least that the ends can be."""
    usual = jnp.sqrt((block.samples.real**2).max()) / 2  # p′/ρ over p
    alike = lax.stop_gradient(ends * jnp.stack([usual, 1.0])[:, None, None, None])
    errors = stacked.transformed(alike, cast(Basis, block.basis).checks)
    return stacked.power(errors).max() * jnp.exp(2 * left) / stacked.power(alike).max()


def _column(upper: Pair, lower: Pair) -> Float[Array, "2 1 2 node"]:
    first = np.array([True, False])[:, None, None, None]
    return jnp.where(first, *(stacked.stack(a)[None, None] for a in (upper, lower)))
