"""Complex pressure along an array, with the source's amplitude and phase unknown."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.bayes.case import Case, listed_frequencies
from jaxgeo.bayes.kinds.kind import Variables
from jaxgeo.bayes.kinds.observable import Fit, Noise, Observable, OneByOne
from jaxgeo.bayes.kinds.plots import Curve, Listing, Plot, some
from jaxgeo.bayes.kinds.pressure import pictures
from jaxgeo.bayes.kinds.pressure.correlation import Correlated, Whitening, unit, whitening
from jaxgeo.bayes.kinds.pressure.doubts import poor_fits, shared_errors
from jaxgeo.bayes.kinds.pressure.kind import PressureKind
from jaxgeo.bayes.kinds.pressure.mismatch import Bartlett, as_complex, regroup
from jaxgeo.bayes.kinds.pressure.preparation import (
    has_values,
    normalisation,
    prepare,
    with_correlation,
)
from jaxgeo.bayes.kinds.pressure.simulation import with_noise
from jaxgeo.bayes.span import Span
from jaxgeo.data.observations import Observations, match_frequencies
from jaxgeo.data.residuals import toeplitz_covariance
from jaxgeo.errors import Doubt, InputError
from jaxgeo.ocean.geometry import Receivers, Source

_FEWEST_PHONES = 8  # from which a covariance can be estimated
_MOST_SHOWN = 6  # frequencies, in the picture of the data
_ALONG = {"phones": "phone", "frequencies": "frequency number", "ranges": "source", "all": "datum"}


class Pressure(PressureKind, Observable):
    """A group is a vector that shares one source amplitude."""

    matcher: Bartlett | Correlated
    counted = "sensors"
    outlier_cure = "if a channel is bad, list it in data.exclude_phones."
    fit_caption = (
        "The data beside the best model, its source's amplitude and phase fitted. For matrices, "
        "the data are the leading eigenvector. Both are relative to the loudest datum."
    )
    locates_source = True

    def __init__(self, case: Case, span: Span, shape: tuple[int, ...]) -> None:
        prepared = prepare(case, span, shape)
        self._bartlett, self.sensors, self.scale, self.log_determinant, self.data = prepared
        self.matcher = with_correlation(self._bartlett, case, self.data.shape[1])
        self.least, self.most = self._bartlett.rest, self._bartlett.trace
        self.normalisation, self.along = normalisation(case), _ALONG[case.matching.coherent]
        self._case, self._span, self._shape = case, span, shape
        self._sources = np.array(self._bartlett.sources or range(shape[1]))
        self._phones = np.array(self._bartlett.phones or range(shape[2]))
        self._listed = listed_frequencies(case)
        self._used = match_frequencies(self._listed, span.frequencies)
        first, second = self._kinds().values()
        self.labels = [f"{a}, {b}".strip(", ") for a in first for b in second]

    def fit(self, predicted: Complex[np.ndarray, "f source phone"]) -> Fit:
        """A matrix is stood for by its leading eigenvector."""
        data, coherent = self.data, self._bartlett.coherent
        if data.ndim == 4:
            strengths, vectors = np.linalg.eigh(data, "U")
            data = vectors[..., -1] * np.sqrt(strengths[..., -1:])
        spread = np.zeros_like(predicted)
        spread[:, self._sources[:, None], self._phones] = data
        d, w = (as_complex(self.matcher.vectors(values)) for values in (spread, predicted))
        source = ((w.conj() * d).sum(1) / np.maximum((np.abs(w) ** 2).sum(1), 1e-300))[:, None]
        replica = source * regroup(predicted[:, self._sources[:, None], self._phones], coherent)
        residuals = d - source * w
        if isinstance(self.matcher, Correlated):
            directions = unit(self._by_snapshot(d))
            left = self._whitening(w, directions).residuals(directions)
            residuals = left.reshape(d.shape) * np.linalg.norm(d, axis=1, keepdims=True)
        return Fit(regroup(data, coherent), replica, residuals)

    def one_by_one(self, predicted: Complex[np.ndarray, "f source phone"]) -> OneByOne | None:
        bartlett = self._bartlett
        if self.data.ndim == 4 or bartlett.operator is not None or self.matcher is not bartlett:
            return None
        data, replica, _ = self.fit(predicted)
        powers, weights = (
            np.abs(replica) ** 2,
            np.ones(data.shape) / np.reshape(self.scale, (-1, 1)),
        )
        leverages = powers / np.maximum(powers.sum(1, keepdims=True), 1e-300)
        stored = np.arange(data.size).reshape(self.data.shape)
        order = np.argsort(regroup(stored, bartlett.coherent), None)
        squares = np.abs(data - replica) ** 2 * weights
        squares, leverages, weights = (a.ravel()[order] for a in (squares, leverages, weights))
        return OneByOne.of(squares, leverages, weights, order // data.shape[1])

    def fit_doubts(self, predicted: np.ndarray, title: str) -> list[Doubt]:
        if self._bartlett.coherent != "phones":
            return []
        whose, residuals = f"of {title} " * bool(title), self.fit(predicted).whitened
        # A residual far below a matrix's own noise, or at rounding, has no say in the widths.
        power = (np.abs(residuals) ** 2).sum(1) / self.scale
        tested = (power > 0.1 * (self.least + power)) & (power > 1e-9 * self.most)
        w, d = map(as_complex, (self.matcher.vectors(predicted), self._bartlett.leading[..., 0]))
        unexplained = self._by_snapshot(1 - np.abs((unit(w).conj() * d).sum(1)) ** 2)
        named = self._span.frequencies, self._sources + 1, whose
        allowed_for = isinstance(self.matcher, Correlated)
        return [
            *shared_errors(
                self._by_snapshot(residuals), self._by_snapshot(tested), allowed_for, whose
            ),
            *poor_fits(unexplained, self.sensors.min() - 1, *named),
        ]

    def _by_snapshot(self, groups: np.ndarray) -> np.ndarray:
        return groups.reshape(-1, len(self._sources), *groups.shape[1:])

    def _whitening(self, w: Complex[np.ndarray, "group sensor"], data: Any = None) -> Whitening:
        """Across the snapshots. Without data, it is that of a perfect fit."""
        replicas, share = self._by_snapshot(w), self._case.errors.snapshot_correlation
        return whitening(replicas, unit(replicas) if data is None else data, share)

    def name_of(self, index: int) -> str:
        by_phone = self._bartlett.coherent == "phones"
        return f"phone {self._phones[index] + 1}" if by_phone else f"sensor {index + 1}"

    def observed(self) -> Variables:
        axes = ("frequency", "source", "phone", "other_phone")[: self.data.ndim]
        times = self._span.layout.times
        return {
            "frequency": (axes[:1], self._listed[self._used]),
            **({} if times is None else {"time": (axes[1:2], times[self._sources])}),
            "real": (axes, self.data.real),
            "imag": (axes, self.data.imag),
        }

    def silent(self, predicted: np.ndarray) -> bool:
        return not predicted.any((1, 2)).all()

    def identity(self) -> tuple[np.ndarray, Any]:
        matching = self._case.matching
        view = matching.coherent, matching.filter_angle, self.sensors.tolist()
        return self.data.conj() if matching.conjugate else self.data, view

    def informative(self, w: np.ndarray, slopes: np.ndarray) -> Complex[np.ndarray, "group m n"]:
        """A change along the replica itself is taken up by the source's amplitude."""
        w, slopes = as_complex(w), as_complex(slopes)
        power = np.maximum((np.abs(w) ** 2).sum(1), 1e-300)
        if isinstance(self.matcher, Correlated):
            size = np.sqrt(power)[:, None, None]
            each = np.moveaxis(self._by_snapshot(slopes / size), 2, 0)
            left = self._whitening(w).residuals(each)
            return np.moveaxis(left, 0, 2).reshape(slopes.shape) * size
        return slopes - (slopes @ w.conj()[..., None]) * (w / power[:, None])[:, None]

    def strength(self, phi: np.ndarray, power: np.ndarray) -> np.ndarray:
        floor = np.maximum(self.least, 0) / (self.sensors - 1) * (self._bartlett.others is None)
        return np.maximum(self.most - phi - floor, 0)

    def signal_to_noise(
        self,
        predict: Callable[[], np.ndarray],
        power: Float[np.ndarray, " group"],
        snr: float,
        sd: float | None,
        random_signal: bool,
    ) -> Float[np.ndarray, " group"]:
        """Before whitening, where `snr` holds, the noise is the covariance's mean diagonal."""
        covariance, phones = self._case.errors.covariance, self._shape[2]
        ratio = np.full_like(power, 10 ** (snr / 10))
        if not isinstance(covariance, str | None):
            noise = np.einsum("fii->f", np.reshape(covariance, (-1, phones, phones))).real / phones
            before = (np.abs(predict()[:, self._sources]) ** 2).sum(-1) / noise[self._used, None]
            ratio *= power / np.maximum(before.ravel(), 1e-300)
        if isinstance(self.matcher, Correlated):  # the noise is the shared errors and the others
            size = self._whitening(as_complex(self.matcher.vectors(predict()))).size
            ratio /= size.repeat(len(self._sources))
        return ratio * (ratio / (1 + ratio) if random_signal else 1)

    def simulated(self, predicted: np.ndarray, noise: Noise) -> Observations:
        data = with_noise(predicted, self._span.frequencies, noise)
        return replace(data, times=self._span.layout.times)

    def mirrored(self) -> dict[str, Any]:
        matching = self._case.matching
        return {"matching": replace(matching, conjugate=not matching.conjugate)}

    def check_estimable(self) -> None:
        matching, few = self._case.matching, self.sensors.min() < _FEWEST_PHONES
        if matching.coherent != "phones" or matching.filter_angle or few:
            raise InputError(
                f'errors.covariance: "estimate" needs {_FEWEST_PHONES} or more phones, matched '
                "along the array with no filter."
            )

    def estimated_covariance(self, predicted: np.ndarray) -> Complex[np.ndarray, "f phone phone"]:
        data, replica, _ = self.fit(predicted)
        each = np.array([toeplitz_covariance(residuals) for residuals in data - replica])
        mean = each.reshape(len(self._used), -1, *each.shape[1:]).mean(1)
        matrices = np.tile(np.eye(self._shape[2], dtype=complex), (len(self._listed), 1, 1))
        # The variance is the likelihood's to treat.
        matrices[np.ix_(self._used, self._phones, self._phones)] = mean / mean[:, :1, :1].real
        return matrices

    def phones(self) -> tuple[Source, Receivers]:
        return self._span.baseline.source, self._span.baseline.array

    def described(self) -> dict[str, Any]:
        data, geometry = self._case.data if has_values(self._case) else None, self._span.geometry
        matrices, snapshots = data is not None and data.csdm is not None, data and data.snapshots
        form = "cross-spectral matrices" if matrices else "complex values"
        form += f" of {snapshots:,} snapshots" if snapshots else ""
        if (times := self._span.layout.times) is not None:
            form += f", at {len(times):,} times from {times.min():g} to {times.max():g} s"
        positions = {"depths": geometry.depths[0], "ranges": geometry.ranges[0, 0]}
        return {
            "phones": {key: np.broadcast_to(a, self._shape[2]) for key, a in positions.items()},
            "matrices": matrices,
            "snapshots": snapshots,
            "description": "" if data is None else f", as {form}",
        }

    def data_plot(self) -> Plot:
        """The level at each phone, on which a dead channel or a wrong order stands out."""
        data, frequencies = self.data[:, 0], self._span.frequencies
        power = np.abs(data) ** 2 if data.ndim == 2 else np.abs(np.einsum("fii->fi", data))
        levels = 10 * np.log10(np.maximum(power / power.max(1, keepdims=True), 1e-6))
        shown = some(len(frequencies), _MOST_SHOWN)
        curves = [Curve(f"{frequencies[n]:g} Hz", self._phones + 1, levels[n]) for n in shown]
        return Plot(curves, "phone", "level (dB re the loudest)")

    def fit_plots(self, arrays: Mapping[str, np.ndarray]) -> list[Plot]:
        """Where the best model has the phones, or the sources."""
        scene = self._span.scene(arrays["best"])
        geometry, data = scene.array.geometry(scene.source), arrays["fit_data"]
        ranges = np.broadcast_to(geometry.ranges[:, 0], self._shape[1])
        axis = {
            "phones": pictures.along_array(geometry, self._phones, self._shape[2]),
            "frequencies": pictures.Axis("frequency (Hz)", self._listed[self._used]),
            "ranges": pictures.Axis("range (m)", ranges[self._sources]),
            "all": pictures.Axis("datum", np.arange(1, data.shape[1] + 1)),
        }[self._bartlett.coherent]
        return pictures.fit_plots(data, arrays["fit_replica"], axis, self.labels, self._kinds())

    def fit_listing(self, arrays: Mapping[str, np.ndarray]) -> Listing:
        """wᴴRw / (wᴴw tr R), before any whitening."""
        data, w = arrays["fit_data"], unit(arrays["fit_replica"])
        if self.data.ndim == 3:
            return Listing("Bartlett power", np.abs((w.conj() * unit(data)).sum(1)) ** 2)
        matrices = self.data.reshape(len(w), *self.data.shape[2:])
        matched = np.einsum("gi,gij,gj->g", w.conj(), matrices, w).real
        return Listing("Bartlett power", matched / np.einsum("gii->g", matrices).real)

    def _kinds(self) -> dict[str, list[str]]:
        """The two axes along which the groups lie, with a name for each place on them."""
        noun = "source" if self._span.layout.times is None else "snapshot"
        tones = {"frequencies": [f"{f:g} Hz" for f in self._listed[self._used]]}
        sources = {f"{noun}s": [f"{noun} {n + 1}" * (self._shape[1] > 1) for n in self._sources]}
        phones = {"phones": [f"phone {n + 1}" for n in self._phones]}
        return {
            "phones": {**tones, **sources},
            "frequencies": {**sources, **phones},
            "ranges": {**tones, **phones},
            "all": {"data": ["all data"], "parts": [""]},
        }[self._bartlett.coherent]
