"""Choose the steps of a stack: as few as leave its impedance unchanged when they are halved."""

import jax
import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.acoustics.seabed.impedance import at_top
from jaxgeo.acoustics.seabed.stack import Layering, Stratum, roof_as_seabed, stacked, strata
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.errors import InputError
from jaxgeo.ocean.waveguide import Waveguide, is_solid

MAX_STEPS = 4_000

_TOLERANCE, _BEARABLE = 3e-5, 1e-3  # in half the reflection coefficient
_TRIED = 12  # members of the envelope


def plain_layering(waveguide: Waveguide, first: int = 0, overhead: bool = False) -> Layering:
    """With one step for each layer after the `first` few, or else for each that is `overhead`."""
    end = roof_as_seabed(waveguide) if overhead else waveguide
    layers, rough = end.layers[first:], end.with_any("roughness")
    return Layering(
        first,
        ((),) * len(layers),
        tuple(layer.linear == "c" for layer in layers),
        getattr(end.floor, "kind", None),
        tuple(map(is_solid, (*layers, end.floor))),
        tuple(0 if overhead else n for n, name in enumerate(end.seabed, 1) if name in rough),
        overhead,
    )


def layering_for(
    members: Waveguide,
    frequencies: Float[np.ndarray, " f"],
    slownesses: Complex[np.ndarray, " trial"],
    first: int = 0,
    overhead: bool = False,
) -> Layering:
    """For waveguides with a leading axis of members, and waves of these horizontal slownesses."""
    layering = plain_layering(members, first, overhead)
    if not layering.counts:
        return layering
    ends = np.unique([frequencies.min(), frequencies.max()])
    media = strata_of(members, ends, layering)
    needs = [_need(medium, 2 * np.pi * ends[-1]) for medium in media[: len(layering.counts)]]
    if not any(map(len, needs)):
        return layering
    some = np.random.default_rng(0).permutation(len(members.water.depth))[:_TRIED]
    chosen = [jax.tree.map(lambda a, n=n: np.asarray(a[n]), media) for n in np.union1d(some, 0)]

    def with_steps(fineness: float, times: int = 1) -> Layering:
        counts = (times * np.maximum(np.ceil(fineness * need), 1).astype(int) for need in needs)
        return layering._replace(counts=tuple(tuple(each.tolist()) for each in counts))

    fineness, error = 0.25, np.inf
    while fineness * sum(need.sum() for need in needs) <= MAX_STEPS / 2:
        coarse, fine = (
            _directions(chosen, with_steps(fineness, n), ends, slownesses) for n in (1, 2)
        )
        # The sharpest resonances move by their own width, and are too narrow to matter.
        error = np.quantile(np.abs(coarse[0] * fine[1] - coarse[1] * fine[0]), 0.97)
        finer = fineness * np.clip((error / _TOLERANCE) ** 0.25, 1.25, 3)
        if error < _TOLERANCE or not with_steps(finer).steps <= MAX_STEPS:
            break
        fineness = finer
    if not error < _BEARABLE:
        raise InputError(
            f"layer: at {ends[-1]:g} Hz the gradients in the seabed need over {MAX_STEPS:,} steps. "
            "Lower the frequency, give the shear waves some loss, or end in a half-space sooner."
        )
    return with_steps(fineness)


def strata_of(members: Waveguide, frequencies: np.ndarray, layering: Layering) -> list[Stratum]:
    """In NumPy, with a leading axis of members."""
    members = roof_as_seabed(members) if layering.overhead else members
    build = jax.vmap(lambda one: strata(one, frequencies, layering.first, layering.solid))
    return jax.tree.map(np.asarray, jax.jit(build)(members))


def _need(medium: Stratum, omega: float) -> Float[np.ndarray, " interval"]:
    """A first guess at the pairs of steps in each interval. There are none if it is uniform."""
    values = [a for wave in medium.waves for a in (wave.speeds, wave.tangents)]
    values.append(medium.density)
    if not any(np.ptp(a, axis=-1).max() > 1e-14 * a.max() for a in values):
        return np.zeros(0)
    spans = np.diff(np.minimum(medium.waves[0].depths, medium.thickness[:, None]))
    speeds = np.array([wave.speeds.mean(1) for wave in medium.waves])
    # A very slow shear wave takes little from the sound, and need not be followed closely.
    slowness = np.where(speeds > 0, 1 / np.maximum(speeds, speeds[:1] / 10), 0).max(0)
    return (omega * slowness[:, None] * spans).max(0) / 3


def _directions(
    members: list[list[Stratum]],
    layering: Layering,
    frequencies: np.ndarray,
    slownesses: np.ndarray,
) -> Complex[np.ndarray, "2 f member trial"]:
    """(p, −p′/ρ) at the top as a unit vector, in units in which water's are alike."""
    # A material's complex density is uniform, and hardly bears on the steps of a gradient.
    stacks = [stacked(each, layering, frequencies)._replace(density_ratio=None) for each in members]
    stack = jax.tree.map(lambda *each: np.stack(each, -1)[..., None], *stacks)
    stack = stack._replace(q=jax.tree.map(lambda a: a.swapaxes(0, 1), stack.q))
    omegas = 2 * np.pi * frequencies[:, None, None]
    lam = (omegas * slownesses[None, None]) ** 2 + np.zeros((1, len(members), 1))
    u, v = (a.real + 1j * a.imag for a in at_top(stack, layering.wall, Pair.of(lam)))
    both = np.array([u, v * 3000 / omegas])
    return both / np.linalg.norm(both, axis=0)
