"""Match a waveform with the source's signal fitted, and the time of its start marginalised.

    d(f) = H(f) Σₖ aₖ exp(−iω(τ + kδ)) + noise

For each start τ the taps a solve one small Toeplitz system, whose matrix does not depend on τ. An
FFT finds the peak of the correlation of d with H, and the likelihood is then summed over every
start for which the taps come near that peak.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float
from numpy.polynomial.polynomial import polyvander
from scipy.fft import next_fast_len

from jaxgeo.acoustics.waves import phasor
from jaxgeo.bayes.kinds.waveform.spectra import Grid
from jaxgeo.compute.arithmetic import stacked, triangular
from jaxgeo.compute.arithmetic.polynomial import horner
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.quantities import pytree, setting

_FINE = 8  # starts that are tried in one over the bandwidth
_BEYOND = 2 * _FINE  # and on each side, past those at which the taps hold the peak
_RIDGE = 1e-9  # of the Toeplitz matrix's diagonal, so that a response with gaps can be solved
_NEAR = np.arange(-2, 3)  # the starts through which the best is found
_BELL = np.arange(-6, 7)


class Fitted(NamedTuple):
    """With the source's signal and its start at their best. All is whitened."""

    replica: Complex[Array, "phone f"]
    source: Complex[Array, " f"]
    start: Float[Array, ""]  # of the source's signal, from that of the window, less whole periods
    unexplained: Float[Array, ""]
    breadth: Float[Array, ""]  # ∫ L(τ) dτ over the greatest L, times the bandwidth


@pytree
class Matcher:
    """Its first mismatch gives the marginal likelihood, and its second is the share unexplained."""

    data: Complex[Any, "phone f"]  # whitened, and of unit energy
    filters: Complex[Any, "phone f"]  # take a response to the data's whitening and clock
    omega: Float[Any, " f"]  # from the middle of the band
    taps: Float[Any, "2*f 2*tap"]  # exp(iωkδ), as a real matrix
    scan: Float[Any, "2*f 2*time"] | None  # the same at finer times, unless the clock is known
    count: Float[Any, ""]  # of independent data
    step: Float[Any, ""]  # between the times of the scan
    period: Float[Any, ""]
    stride: int = setting(_FINE)  # steps from one tap to the next

    @classmethod
    def of(
        cls,
        data: np.ndarray,
        filters: np.ndarray,
        grid: Grid,
        taps: Float[np.ndarray, " tap"],
        count: float,
        scans: bool,
    ) -> "Matcher":
        """`taps` are evenly spaced times after the start."""
        omega, bandwidth = 2 * np.pi * (grid.frequencies - np.mean(grid.band)), np.ptp(grid.band)
        spacing = taps[1] - taps[0] if len(taps) > 1 else 1 / bandwidth
        stride = int(np.ceil(_FINE * spacing * bandwidth - 1e-9))
        reach = (len(taps) - 1) * stride + _BEYOND

        def turns(times: np.ndarray) -> np.ndarray:
            return stacked.as_real(np.exp(1j * np.outer(omega, times)))

        return cls(
            data=data,
            filters=filters * np.exp(-1j * omega * taps[0]),
            omega=omega,
            taps=turns(taps - taps[0]),
            scan=turns(np.arange(-reach, reach + 1) * spacing / stride) if scans else None,
            count=np.array(count, float),
            step=np.array(spacing / stride),
            period=np.array(grid.period),
            stride=stride,
        )

    def vectors(self, predicted: Any) -> Float[Array, "1 value"]:
        return _real(self.fitted(predicted).replica)

    def residuals(self, predicted: Array) -> Float[Array, "1 value"]:
        return _real(self.data - self.fitted(predicted).replica)

    def mismatches(self, predicted: Array) -> Float[Array, "2"]:
        fitted = self.fitted(predicted)
        marginal = fitted.unexplained * fitted.breadth ** (-1 / self.count)
        return jnp.stack([marginal, fitted.unexplained])

    def fitted(self, predicted: Complex[Any, "f 1 phone"]) -> Fitted:
        response = stored(jnp.multiply)(predicted[:, 0].T, self.filters)
        power = (response.real**2 + response.imag**2).sum(0)
        cross = (response.conj() * self.data).sum(0)
        lags = _complex(jnp.matmul(power, self.taps[: len(power)], precision="highest"))
        ridge = _RIDGE * lags[0].real + 1e-200
        factor = triangular.cholesky(_toeplitz(lags) + ridge * np.eye(len(lags)))

        start, gains, vertex = jnp.zeros(()), None, None
        if self.scan is not None:
            first, gains = self._scanned(cross, factor)
            vertex = _vertex(gains)
            start = first + self.step * vertex[0]
        turn = self._turn(start)
        half = triangular.solve(factor, _product(cross * turn, self.taps)[:, None])
        taps = triangular.solve(factor, half, adjoint=True)[:, 0]
        source = stored(jnp.multiply)(_product(taps, self.taps.T), turn.conj())
        replica = response * source[None]
        left = _real(self.data - replica)[0]
        unexplained = left @ left + ridge * (taps.real**2 + taps.imag**2).sum() + 1e-15
        breadth = jnp.ones(())
        if gains is not None and vertex is not None:
            bandwidth = len(power) / self.period
            breadth = _breadth(gains, *vertex, unexplained, self.count) * self.step * bandwidth
        return Fitted(replica, source, start, unexplained, breadth)

    def _scanned(self, cross: Array, factor: Array) -> tuple[Array, Float[Array, " start"]]:
        """The first of some starts, and the energy that is explained at each."""
        size = next_fast_len(2 * len(cross))
        coarse = jnp.fft.ifft(lax.stop_gradient(cross), size)
        peak = (coarse.real**2 + coarse.imag**2).argmax() * self.period / size
        fine = _product(cross * self._turn(peak), self.scan)
        starts = len(fine) - (len(factor) - 1) * self.stride
        shifted = jnp.stack([fine[n * self.stride :][:starts] for n in range(len(factor))])
        solved = triangular.solve(factor, shifted)
        return peak - self.step * (len(fine) // 2), (solved.real**2 + solved.imag**2).sum(0)

    def _turn(self, time: Float[Array, ""]) -> Complex[Array, " f"]:
        return stacked.unstack(phasor(self.omega * time)).joined()


def _vertex(gains: Float[Array, " start"]) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """Where the gain is greatest, in steps, and minus its curvature there."""
    best = jnp.clip(gains.argmax(), _NEAR[-1], len(gains) - 1 - _NEAR[-1])
    near = lax.dynamic_slice_in_dim(gains, best + _NEAR[0], len(_NEAR))
    quartic = jnp.matmul(np.linalg.inv(polyvander(_NEAR, 4)), near, precision="highest")
    slope = [n * quartic[n] for n in range(1, 5)]
    bend, at = [-n * slope[n] for n in range(1, 4)], jnp.zeros(())
    for _ in range(3):
        curvature = jnp.maximum(horner(bend, at), 1e-12)
        at = jnp.clip(at + horner(slope, at) / curvature, -1, 1)
    return best + at, curvature


def _breadth(
    gains: Float[Array, " start"], best: Array, curvature: Array, least: Array, count: Array
) -> Float[Array, ""]:
    """The integral over the starts, in steps, of the likelihood over its greatest.

    The sum misses a peak that is sharper than a step. It is mended by the difference between the
    integral and the sum of a bell with that peak's curvature, which for a broad one is nothing.
    """
    total = (jnp.maximum((1 - gains) / least, 1) ** -count).sum()
    sd = jnp.sqrt(jnp.minimum(least / (count * curvature), 1))
    offsets = (_BELL + jnp.round(best) - best) / sd
    area = np.sqrt(2 * np.pi) * sd * (1 + 3 / (8 * count))
    return jnp.maximum(total + area - ((1 + offsets**2 / (2 * count)) ** -count).sum(), area / 4)


def _toeplitz(lags: Complex[Array, " tap"]) -> Complex[Array, "tap tap"]:
    apart = np.subtract.outer(*[np.arange(len(lags))] * 2)
    return jnp.concatenate([lags[:0:-1].conj(), lags])[apart + len(lags) - 1]


def _product(values: Complex[Array, " n"], matrix: Any) -> Complex[Array, " m"]:
    return stacked.unstack(stacked.transformed(stacked.stack(values), matrix)).joined()


def _complex(halves: Float[Array, " 2*n"]) -> Complex[Array, " n"]:
    return lax.complex(*jnp.split(halves, 2))


def _real(values: Complex[Array, "phone f"]) -> Float[Array, "1 value"]:
    return jnp.concatenate([values.real.ravel(), values.imag.ravel()])[None]
