"""Random numbers that are made on the device, from a seed that the host draws."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.compute.resident import program

DICE = 8


class Noise(NamedTuple):
    """All that one step of every particle needs."""

    normal: Float[Array, "row parameter"]
    uniform: Float[Array, "row parameter"]
    dice: Float[Array, "die row"]  # uniform too


def seed_from(random: np.random.Generator) -> np.ndarray:
    return random.integers(2**32, size=2, dtype=np.uint32)


def noise(seed: np.ndarray, step: int, shape: tuple[int, ...]) -> Noise:
    """A step's numbers depend on no earlier step, so queuing spare steps changes nothing."""
    return program(_noise, shape=shape)(seed + np.array([0, step], np.uint32))


def _noise(seed: Array, shape: tuple[int, int]) -> Noise:
    rows, size = shape
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    uniform = (jax.random.bits(key, (2 * size + DICE, rows), np.uint32) + 0.5) / 2**32
    normal = np.sqrt(2) * jax.lax.erf_inv(2 * uniform[:size] - 1)
    return Noise(normal.T, uniform[size:-DICE].T, uniform[-DICE:])
