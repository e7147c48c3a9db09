"""KRAKEN's profiles and units of loss, as the fields of our media."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from jaxgeo.errors import InputError
from jaxgeo.ocean.absorption import Absorption, Tabulated, db_per_km
from jaxgeo.ocean.media import NEPER_PER_DB, HalfSpace

_SPEED_ERROR = 5e-4  # m/s, of the straight pieces that stand for a cubic


class Medium(NamedTuple):
    points: list[list[float]]  # depth, speed, shear speed, density, attenuation, shear attenuation
    law: list[float]  # the exponent and the transition frequency of the unit 'm'
    roughness: float = 0.0  # of its top

    @property
    def solid(self) -> bool:
        return any(point[2] for point in self.points)


class Loss(NamedTuple):
    unit: str
    frequency: float
    volume: Absorption
    shoals: list[list[float]]  # top, bottom, resonance, Q and strength of each biological layer


def as_medium(
    medium: Medium, interpolation: str, loss: Loss, frequencies: np.ndarray
) -> dict[str, Any]:
    depths, speeds, shear, densities, values, _ = np.array(medium.points).T
    fine, speeds = _resampled(depths, speeds, interpolation)
    fields = _attenuation(values, medium.law, loss, frequencies, depths, fine)
    if shear.any():
        own, curved = _resampled(depths, shear, interpolation, 100 * _SPEED_ERROR)
        losses = np.interp(own, depths, _shear_attenuation(medium, loss, frequencies))
        shear = np.column_stack([own - own[0], np.maximum(curved, 0)])
        fields["shear_speed"] = (shear[:, 1] if len(own) == 2 else shear).tolist()
        fields["shear_attenuation"] = losses.tolist() if np.ptp(losses) else float(losses[0])
    profile = np.column_stack([fine - fine[0], speeds])
    return fields | {
        "extent": float(profile[-1, 0]),
        "speed": (speeds if len(speeds) == 2 else profile).tolist(),
        "density": np.interp(fine, depths, densities).tolist()
        if np.ptp(densities)
        else float(densities[0]),
        "linear": "1/c2" if interpolation == "N" else "c",
    }


def as_halfspace(medium: Medium, loss: Loss, frequencies: np.ndarray) -> HalfSpace:
    _, speed, shear, density, value, _ = medium.points[0]
    here = np.zeros(1)
    fields = _attenuation(
        np.array([value]), medium.law, loss._replace(shoals=[]), frequencies, here, here
    )
    if shear:
        fields["shear_speed"] = shear
        fields["shear_attenuation"] = float(_shear_attenuation(medium, loss, frequencies)[0])
    return HalfSpace(speed=speed, density=density, **fields)


def _resampled(
    depths: np.ndarray, speeds: np.ndarray, interpolation: str, error: float = _SPEED_ERROR
) -> tuple[np.ndarray, np.ndarray]:
    if interpolation in "CN" or len(depths) == 2:
        return depths, speeds
    if np.diff(depths).min() < 1e-9:
        raise InputError("two depths of a spline are all but equal. Use the interpolation C.")
    curve: Any = CubicSpline(depths, speeds)
    if interpolation == "P":  # a clamped spline's slopes, limited so that it is monotone
        ends = PchipInterpolator(depths, speeds)(depths[[0, -1]], 1)
        slopes = CubicSpline(depths, speeds, bc_type=((1, ends[0]), (1, ends[1])))(depths, 1)
        secants = np.pad(np.diff(speeds) / np.diff(depths), 1, "edge")
        sign, least = np.sign(secants[1:]), np.minimum(np.abs(secants[1:]), np.abs(secants[:-1]))
        limited = sign * np.clip(sign * slopes, 0, 3 * least) * (secants[1:] * secants[:-1] > 0)
        curve = CubicHermiteSpline(depths, speeds, limited)
    widths = np.diff(depths)
    bend = np.maximum(np.abs(2 * curve.c[1]), np.abs(2 * curve.c[1] + 6 * curve.c[0] * widths))
    counts = np.clip(np.ceil(widths * np.sqrt(bend / (8 * error))), 1, 200).astype(int)
    fine = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), depths)
    return fine, curve(fine)


@np.errstate(all="ignore")
def _shear_attenuation(medium: Medium, loss: Loss, frequencies: np.ndarray) -> np.ndarray:
    """At each point, in the unit that `_attenuation` gives the medium."""
    _, _, speeds, _, _, values = np.array(medium.points).T
    if loss.unit != "m" or not values.any():
        return _in_our_units(values, loss.unit)
    sizes = _power_law(medium.law, loss, frequencies) / frequencies
    if np.ptp(sizes) > 1e-9 * sizes.max():
        raise InputError(
            "the unit 'm' for shear is supported only where the loss grows as the frequency, or at "
            "one frequency. Use the unit W."
        )
    return values * sizes[0] * speeds


def _power_law(law: list[float], loss: Loss, f: np.ndarray) -> np.ndarray:
    """The factor on a loss in dB/m, in the unit 'm'."""
    exponent, transition = np.array(law)
    low = (f / loss.frequency) ** exponent
    high = f / loss.frequency * (transition / loss.frequency) ** (exponent - 1)
    return np.where(f < transition, low, high)


def _in_our_units(values: np.ndarray, unit: str) -> np.ndarray:
    per_wavelength = 2 * np.pi / NEPER_PER_DB
    return {
        "N": values / NEPER_PER_DB,
        "Q": np.where(values != 0, per_wavelength / (2 * values), 0),
        "L": per_wavelength * values,
        "m": 0 * values,
    }.get(unit, values)


@np.errstate(all="ignore")
def _attenuation(
    values: np.ndarray,
    law: list[float],
    loss: Loss,
    frequencies: np.ndarray,
    depths: np.ndarray,
    fine: np.ndarray,
) -> dict[str, Any]:
    f = frequencies[:, None]
    table = np.zeros((len(f), len(depths)))  # dB/km that no law of ours gives
    for top, bottom, resonance, quality, strength in np.array(loss.shoals).reshape(-1, 5):
        inside = (depths >= top) & (depths <= bottom)
        table += inside[None] * strength / ((1 - (resonance / f) ** 2) ** 2 + quality**-2)
    if loss.unit == "m":
        table += np.where(values[None] != 0, 1000 * values[None] * _power_law(law, loss, f), 0)
    fields: dict[str, Any] = {"absorption": loss.volume}
    if table.any():
        rows = [np.interp(fine, depths, row) for row in table + db_per_km(loss.volume, frequencies)]
        fields["absorption"] = Tabulated(
            tuple(frequencies.tolist()), tuple(tuple(row.tolist()) for row in rows)
        )
    sizes = _in_our_units(values, loss.unit)
    if loss.unit in "NMF":
        fields |= {
            "attenuation_unit": "dB/m/kHz",
            "attenuation_exponent": None if loss.unit == "F" else 0.0,
        }
    return fields | {
        "attenuation": np.interp(fine, depths, sizes).tolist() if np.ptp(sizes) else float(sizes[0])
    }
