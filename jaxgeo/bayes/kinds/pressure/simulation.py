"""Pressures or cross-spectral matrices, made from a field."""

import numpy as np
from jaxtyping import Complex

from jaxgeo.bayes.kinds.observable import Noise
from jaxgeo.bayes.kinds.pressure.whitening import checked_covariance
from jaxgeo.data.observations import Observations
from jaxgeo.errors import InputError, located


def with_noise(
    field: Complex[np.ndarray, "f source phone"], frequencies: np.ndarray, noise: Noise
) -> Observations:
    snr, _, snapshots, expected, covariance, random = noise
    power = (np.abs(field) ** 2).sum(-1)
    if not (power > 0).all():
        raise InputError(
            "simulate: the model has no field at the phones at some frequency. If it traps no "
            'mode there, set solver = "wavenumber".'
        )
    phones, variance = field.shape[-1], power / 10 ** (snr / 10)
    shape = np.broadcast_to(np.eye(phones), (len(field), phones, phones))
    if covariance is not None:
        with located("covariance"):
            shape = checked_covariance(covariance, frequencies, phones)
        shape = shape * phones / np.einsum("fii->f", shape).real[:, None, None]
    if expected:
        csdm = (
            np.einsum("fsi,fsj->fsij", field, field.conj())
            + variance[..., None, None] * shape[:, None]
        )
        return Observations(frequencies, csdm=csdm)
    strengths, axes = np.linalg.eigh(shape)
    white = random.normal(size=(*field.shape, snapshots, 2)) @ [1, 1j] / np.sqrt(2)
    errors = (axes * np.sqrt(np.maximum(strengths, 0))[:, None])[:, None] @ white
    records = field[..., None] + np.sqrt(variance)[..., None, None] * errors
    if snapshots == 1:
        return Observations(frequencies, records[..., 0])
    csdm = records @ records.conj().swapaxes(-1, -2) / snapshots
    return Observations(frequencies, csdm=csdm, snapshots=snapshots)
