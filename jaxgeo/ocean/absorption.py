"""Laws of volume absorption. Each maps frequencies in Hz to a loss in dB/km."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxgeo.errors import InputError


@dataclass(frozen=True)
class FrancoisGarrison:
    """Sea water by Francois and Garrison (1982), at one temperature (°C), salinity and depth."""

    temperature: float
    salinity: float
    ph: float
    depth: float

    def __post_init__(self) -> None:
        sea = -5 <= self.temperature <= 50 and 0 <= self.salinity <= 100 and 4 <= self.ph <= 11
        if not (sea and 0 <= self.depth <= 20_000):
            raise InputError(
                "absorption: that is no sea water. Give °C, salinity in psu, pH and m."
            )

    def __call__(self, frequencies: Float[np.ndarray, " f"]) -> Float[np.ndarray, " f"]:
        t, s, z, f2 = self.temperature, self.salinity, self.depth, (frequencies / 1000) ** 2
        c = 1412 + 3.21 * t + 1.19 * s + 0.0167 * z
        f_boron = 2.8 * np.sqrt(s / 35) * 10 ** (4 - 1245 / (t + 273))
        f_magnesium = 8.17 * 10 ** (8 - 1990 / (t + 273)) / (1 + 0.0018 * (s - 35))
        boron = 8.86 / c * 10 ** (0.78 * self.ph - 5)
        magnesium = 21.44 * s / c * (1 + 0.025 * t) * (1 - 1.37e-4 * z + 6.2e-9 * z**2)
        cold, warm = (
            [-1.5e-8, 9.11e-7, -2.59e-5, 4.937e-4],
            [-6.5e-10, 1.45e-7, -1.146e-5, 3.964e-4],
        )
        viscous = np.polyval(cold if t < 20 else warm, t) * (1 - 3.83e-5 * z + 4.9e-10 * z**2)
        return f2 * (
            boron * f_boron / (f_boron**2 + f2)
            + magnesium * f_magnesium / (f_magnesium**2 + f2)
            + viscous
        )


@dataclass(frozen=True)
class Tabulated:
    """Loss in dB/km as `values[frequency][point]`, for one point or each point of the profile."""

    frequencies: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        rows = len(self.values) == len(self.frequencies) and len(set(map(len, self.values))) == 1
        if not (rows and self.values[0] and all(0 <= v < 1e9 for row in self.values for v in row)):
            raise InputError("absorption: give a row of losses, none negative, for each frequency.")

    def __call__(self, frequencies: Float[np.ndarray, " f"]) -> Float[np.ndarray, "f point"]:
        order = np.argsort(self.frequencies)
        known, values = np.array(self.frequencies)[order], np.array(self.values)[order]
        return np.stack([np.interp(frequencies, known, point) for point in values.T], axis=1)


Absorption: TypeAlias = Literal["none", "thorp", "snap"] | FrancoisGarrison | Tabulated


def db_per_km(
    law: Absorption, frequencies: Float[np.ndarray, " f"]
) -> Float[np.ndarray, "f #point"]:
    """Evaluate a law. SNAP's is Thorp's without the constant term."""
    if not isinstance(law, str):
        return law(frequencies).reshape(len(frequencies), -1)
    f2 = (frequencies[:, None] / 1000) ** 2
    relaxation = f2 * (0.11 / (1 + f2) + 44 / (4100 + f2) + 0.0003)
    return {"none": 0 * f2, "snap": relaxation, "thorp": relaxation + 0.0033}[law]
