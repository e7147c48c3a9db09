"""Whether a face is too rough for Kirchhoff's approximation."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.seabed.solids import fluid_part, slowest_heard
from jaxgeo.ocean.sections import sections

_ANGLES = np.radians([10, 30])  # within which the critical angle is taken as that of the loud paths


def roughness_doubts(
    envelope: Envelope,
    frequencies: Float[np.ndarray, " f"],
    feels: Callable[[str], bool] = lambda field: True,
) -> list[str]:
    """For the roughest member, at the highest frequency, and for the faces that the data feel."""
    members, found = envelope.members, list[str]()
    names = [name for name in members.with_any("roughness") if feels(f"{name}.roughness")]
    if not names:
        return found
    water, highest = envelope.slowest[:, envelope.medium == 0].max(), frequencies.max()
    critical = np.clip(np.arccos(min(envelope.cutoff.min() / water, 1) ** 0.5), *_ANGLES)
    angle = max(critical, np.arctan(2 * members.water.depth.max() / envelope.nearest))
    vertical = 2 * np.pi * highest * np.sqrt(water) * np.sin(angle)
    decay = (
        2 * np.pi * frequencies * np.sqrt(np.abs(slowest_heard(envelope, frequencies) - water))
    ).max()
    below = (2 * fluid_part(envelope).length.sum(1) - envelope.lowest_pair).min()
    for name in names:
        height = max(np.max(section.parts[name].roughness) for section in sections(members))
        gap = envelope.highest_pair if name in members.above else below
        if (rayleigh := 2 * vertical * height) > 1:
            found.append(
                f"{name}.roughness reaches {height:.3g} m, a Rayleigh parameter of {rayleigh:.1f} "
                f"at {highest:g} Hz and a grazing angle of {np.degrees(angle):.0f}°. Past 1, much "
                "of that sound is scattered, and only the coherent field is computed. Keep it "
                f"under {height / rayleigh:.2g} m, or lower the frequency."
            )
        elif feels("source.depth") and 2 * height**2 * decay**2 > max(1, decay * gap):
            found.append(
                f"{name}.roughness reaches {height:.3g} m, and slow waves that cling closer than "
                "that to the face can be heard, so the field near it is not to be trusted. Move "
                "the source or the phones away from it."
            )
    return found
