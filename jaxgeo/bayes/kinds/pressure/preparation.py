"""Prepare a case's data for matching: select, conjugate, filter, whiten, normalise and factor."""

from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.bayes.case import Case, listed_frequencies
from jaxgeo.bayes.kinds.pressure.correlation import MAX_CORRELATED, Correlated
from jaxgeo.bayes.kinds.pressure.mismatch import Bartlett, as_real, factor, regroup
from jaxgeo.bayes.kinds.pressure.whitening import checked_covariance, endfire_filter, whiten
from jaxgeo.bayes.span import Span
from jaxgeo.data.observations import match_frequencies
from jaxgeo.errors import InputError, located


class Prepared(NamedTuple):
    """The matcher, and what the likelihood and the diagnostics need to know about it."""

    matcher: Bartlett
    sensors: Float[np.ndarray, " group"]
    scale: Float[np.ndarray, " group"]  # what normalisation divided by
    log_determinant: Float[np.ndarray, " group"]
    data: Complex[np.ndarray, "f source phone ..."]  # of the phones and frequencies in use


def prepare(case: Case, span: Span, shape: tuple[int, ...]) -> Prepared:
    """With no data, a stand-in of the right shape is prepared, so that fields can be computed."""
    matching = case.matching
    snapshots = _kept("snapshots", matching.exclude_snapshots, shape[1])
    phones, sources = _kept("phones", matching.exclude_phones, shape[2]), len(snapshots)
    data = _data(case, span, shape)[:, snapshots][:, :, phones]
    data = data[..., phones] if data.ndim == 4 else data
    operators, log_determinants = _operators(case, span, shape, phones)
    if matching.coherent != "phones" and (data.ndim == 4 or operators):
        raise InputError(
            "data.coherent: matrices, covariances and filters relate phones to each other. "
            'Give pressure data without them, or set coherent = "phones".'
        )
    if matching.coherent == "phones":
        groups = [group for at in data for group in at]
        each = [f", snapshot {n + 1}" * (shape[1] > 1) for n in snapshots]
        labels = [f"at {f:g} Hz{which}" for f in span.frequencies for which in each]
    else:
        groups = list(regroup(data, matching.coherent))
        labels = [f"in vector {n + 1}" for n in range(len(groups))]
    for n, operator in enumerate(w for w in operators for _ in range(sources)):
        groups[n] = (
            operator @ groups[n] @ operator.conj().T if data.ndim == 4 else operator @ groups[n]
        )
    sensors = np.array([len(group) for group in groups])
    if has_values(case) and sensors.min() < 2:
        raise InputError(
            f"data.coherent: any replica fits just one of the {matching.coherent}. Use more."
        )
    factors = []
    for label, group in zip(labels, groups, strict=True):
        with located(f"{case.data.origin if case.data else 'data'}: {label}"):
            factors.append(factor(group))

    width, rank = sensors.max(), max(len(f.powers) for f in factors)
    floor = np.array([f.floor for f in factors])
    powers = np.array([_padded(f.powers, rank) for f in factors])
    vectors = np.array([_padded(f.vectors, width, rank) for f in factors])
    trace = floor * sensors + powers.sum(1)
    scales = {"trace": trace, "eigenvalue": floor + powers[:, 0], "none": np.ones_like(trace)}
    scale = scales[normalisation(case)]
    others = vectors[..., 1:] * np.sqrt(powers[:, None, 1:] / scale[:, None, None])
    padded = np.array([_padded(w, width, len(phones)).conj().T for w in operators])
    matcher = Bartlett(
        coherent=matching.coherent,
        sources=tuple(snapshots.tolist()) if matching.exclude_snapshots else None,
        phones=tuple(phones.tolist()) if matching.exclude_phones else None,
        operator=as_real(padded) if operators else None,
        leading=as_real(vectors[..., :1]),
        others=as_real(others) if rank > 1 else None,
        power=powers[:, 0] / scale,
        rest=(floor * (sensors - 1) + powers[:, 1:].sum(1)) / scale,
        trace=trace / scale,
    )
    log_determinant = np.repeat(log_determinants, sources) if operators else 0 * scale
    return Prepared(matcher, sensors.astype(float), scale, log_determinant, data)


def _kept(things: str, excluded: tuple[int, ...], count: int) -> np.ndarray:
    if not set(excluded) < set(range(1, count + 1)):
        raise InputError(
            f"data.exclude_{things}: list some, not all, of the {things} 1 to {count}."
        )
    return np.setdiff1d(np.arange(count), np.array(excluded, int) - 1)


def with_correlation(matcher: Bartlett, case: Case, snapshots: int) -> Bartlett | Correlated:
    """The matcher that allows for the errors that snapshots share, once their share is known."""
    if not (share := case.errors.snapshot_correlation):
        return matcher
    if matcher.coherent != "phones" or not 2 <= snapshots <= MAX_CORRELATED:
        raise InputError(
            f"errors.snapshot_correlation: it needs 2 to {MAX_CORRELATED} snapshots, matched along "
            f"the array, and there are {snapshots:,}. Leave it out, or average them into fewer."
        )
    if isinstance(share, str):
        return matcher
    return Correlated(independent=matcher, share=np.array(share), snapshots=snapshots)


def normalisation(case: Case) -> Literal["trace", "eigenvalue", "none"]:
    """A variance given beside a covariance is in the data's own units."""
    known = case.errors.treatment == "given" and not isinstance(case.errors.covariance, str | None)
    choice = case.matching.normalise or ("none" if known else "trace")
    if choice not in ("trace", "eigenvalue", "none"):
        raise InputError(f"data.normalise: '{choice}' is unknown. Use trace, eigenvalue or none.")
    return choice


def has_values(case: Case) -> bool:
    return case.data is not None and case.data.values is not None


def _data(case: Case, span: Span, shape: tuple[int, ...]) -> np.ndarray:
    if not has_values(case):
        return np.random.default_rng(0).normal(size=shape) + 0j
    values = case.data.at(span.frequencies).values
    for axis, name, key in (2, "phones", "array"), (1, "sources", "source.range"):
        if values.shape[axis] != shape[axis]:
            moving = (
                " For a range at each snapshot, add each = true to its prior, or give a [track]."
            )
            raise InputError(
                f"{case.data.origin}: it has {values.shape[axis]} {name}, and the case has "
                f"{shape[axis]}. Make {key} agree with the data.{moving * (axis == 1)}"
            )
    return values.conj() if case.matching.conjugate else values


def _operators(
    case: Case, span: Span, shape: tuple[int, ...], phones: np.ndarray
) -> tuple[list[np.ndarray], list[float]]:
    """For each frequency, the filter and whitening in one matrix, and ln det of the covariance."""
    angle, given = case.matching.filter_angle, case.errors.covariance
    given = None if isinstance(given, str) else given
    if angle is None and given is None:
        return [], []
    operators = [np.eye(len(phones), dtype=complex)] * len(span.frequencies)
    if angle is not None:
        offsets = np.broadcast_to(span.geometry.ranges[0, 0], shape[2:])[phones]
        envelope = span.envelope
        slowness = np.sqrt(envelope.slowest[:, envelope.medium == 0].max())
        operators = [
            endfire_filter(2 * np.pi * f * slowness, offsets, angle) for f in span.frequencies
        ]
    if given is None:
        return operators, [0.0] * len(operators)
    everything = listed_frequencies(case)
    with located("errors.covariance"):
        matrices = checked_covariance(given, everything, shape[2])
        matrices = matrices[match_frequencies(everything, span.frequencies)][:, phones][..., phones]
        whitened = []
        for f, beams, matrix in zip(span.frequencies, operators, matrices, strict=True):
            with located(f"at {f:g} Hz"):
                whitened.append(whiten(beams, matrix, case.errors))
    return [w for w, _ in whitened], [d for _, d in whitened]


def _padded(values: np.ndarray, *shape: int) -> np.ndarray:
    return np.pad(values, [(0, n - m) for n, m in zip(shape, values.shape, strict=True)])
