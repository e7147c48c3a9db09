"""The mismatch φ = tr R − wᴴRw / wᴴw between a replica w and the data R.

R is factored once, as a floor times the identity plus a low-rank part. The leading eigenvector's
term is formed from the residual itself, so φ keeps its digits at a near-perfect fit. A complex
vector is held as its real parts followed by its imaginary parts, which vectorises on any device.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.compute.fusion import stored
from jaxgeo.compute.namespace import namespace
from jaxgeo.errors import InputError
from jaxgeo.ocean.quantities import pytree, setting

_AXES = {"phones": (0, 1, 2), "ranges": (0, 2, 1), "frequencies": (1, 2, 0), "all": (0, 1, 2)}
_SILENT = {np.dtype("float64"): 1e-100, np.dtype("float32"): 1e-30}  # a power that counts as none


def regroup(field: Complex[Any, "f source phone"], coherent: str) -> Complex[Any, "group sensor"]:
    """Arrange a field as vectors, each of which shares one unknown source amplitude."""
    field = field.transpose(_AXES[coherent])
    return field.reshape(1, -1) if coherent == "all" else field.reshape(-1, field.shape[2])


@pytree
class Bartlett:
    """The data, ready to be matched. It uses the `sources` and the `phones` that it lists, or all.

    `operator` filters and whitens.
    """

    coherent: str = setting("phones")
    sources: tuple[int, ...] | None = setting(None)
    phones: tuple[int, ...] | None = setting(None)
    operator: Float[Array, "f 2*phone 2*sensor"] | None
    leading: Float[Array, "group 2*sensor 2"]  # a unit vector
    others: Float[Array, "group 2*sensor 2*rank"] | None
    power: Float[Array, " group"]  # of the leading eigenvector, above the floor
    rest: Float[Array, " group"]  # φ of a replica along the leading eigenvector
    trace: Float[Array, " group"]

    def vectors(self, field: Complex[Any, "f source phone"]) -> Float[Any, "group 2*sensor"]:
        """A field as whitened, real vectors."""
        xp = namespace(field)
        field = field if self.sources is None else field[:, np.array(self.sources)]
        field = field if self.phones is None else field[..., np.array(self.phones)]
        vectors = xp.concatenate(
            [regroup(part, self.coherent) for part in (field.real, field.imag)], 1
        )
        if self.operator is None:
            return vectors
        whitened = _product("fsn,fnm->fsm", vectors.reshape(*field.shape[:2], -1), self.operator)
        return whitened.reshape(len(vectors), -1)

    def residuals(self, field: Complex[Array, "f source phone"]) -> Float[Array, "group 2*sensor"]:
        """What the replica, with its source's amplitude fitted, leaves of the leading vector."""
        w, data = self.vectors(field), self.leading[..., 0]
        real, imag = jnp.split(w, 2, 1)
        turned = jnp.concatenate([-imag, real], 1)
        fitted = sum(part * (part * data).sum(1, keepdims=True) for part in (w, turned))
        power = jnp.maximum((w * w).sum(1, keepdims=True), _SILENT[w.dtype])
        return jnp.sqrt(self.power)[:, None] * (data - fitted / power)

    def mismatches(self, field: Complex[Array, "f source phone"]) -> Float[Array, " group"]:
        """φ for each group. With no field at all it is the trace."""
        w, leading = stored(self.vectors)(field), self.leading.astype(field.real.dtype)
        power = (w * w).sum(1)
        silent = power < _SILENT[w.dtype]
        basis = leading if self.others is None else jnp.concatenate([leading, self.others], 2)
        along = _product("gn,gnr->gr", w, basis)
        across = w - along[:, :1] * leading[..., 0] - along[:, 1:2] * leading[..., 1]
        lost = self.power * (across * across).sum(1) - (along[:, 2:] ** 2).sum(1)
        phi = self.rest + lost / jnp.where(silent, 1, power)
        return jnp.where(silent, self.trace, jnp.maximum(phi, 1e-32 * self.trace))

    def others_mismatches(self, field: Complex[Array, "f source phone"]) -> Float[Array, " group"]:
        """The part of φ that is not the leading vector's."""
        if self.others is None:
            return self.rest
        w = self.vectors(field)
        along = _product("gn,gnr->gr", w, self.others)
        return self.rest - (along**2).sum(1) / jnp.maximum((w * w).sum(1), _SILENT[w.dtype])


def _product(subscripts: str, vectors: Any, matrices: Any) -> Any:
    if isinstance(vectors, np.ndarray):
        return np.einsum(subscripts, vectors, matrices)
    return jnp.einsum(subscripts, vectors, matrices.astype(vectors.dtype), precision="highest")


def as_real(matrices: Complex[np.ndarray, "... n m"]) -> Float[np.ndarray, "... 2*n 2*m"]:
    """The real matrices that take a real vector w to Mᴴw, from the right."""
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def as_complex(vectors: Float[Any, "... 2*n"]) -> Complex[Any, "... n"]:
    half = vectors.shape[-1] // 2
    return vectors[..., :half] + 1j * vectors[..., half:]


class Factors(NamedTuple):
    """One matrix as `floor`·I + Σ `powers` × `vectors` vectorsᴴ, strongest first."""

    floor: float
    powers: Float[np.ndarray, " rank"]
    vectors: Complex[np.ndarray, "sensor rank"]


def factor(data: Complex[np.ndarray, "sensor ..."]) -> Factors:
    """Factor a vector or a matrix. Eigenvalues within rounding of the least make the floor."""
    if not data.any():
        raise InputError("the data are all zero. Leave out that frequency or phone.")
    if data.ndim == 1:
        size = np.linalg.norm(data)
        return Factors(0.0, np.array([size**2]), data[:, None] / size)
    values, vectors = np.linalg.eigh(data, "U")
    if values[0] < -1e-3 * abs(values[-1]):
        raise InputError("the matrix has a negative eigenvalue. Form it as the mean of p·conj(p)ᵀ.")
    flat = values <= values[0] + max(1e-13 * values[-1], -4 * values[0])
    flat[-1] = False
    floor = max(values[flat].mean(), 0.0) if flat.any() else 0.0
    return Factors(floor, values[~flat][::-1] - floor, vectors[:, ~flat][:, ::-1])
