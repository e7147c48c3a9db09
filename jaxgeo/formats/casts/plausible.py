"""Which numbers of a cast can be measurements, and which only mark a gap."""

import numpy as np
from jaxtyping import Float

Values = Float[np.ndarray, " row"]

SEA_BIRD_FILLER = -9.99e-29
FILLERS = SEA_BIRD_FILLER, -9.99, -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, 9999.0


def within(values: Values, limits: tuple[float, float]) -> Values:
    sound = (values >= limits[0]) & (values <= limits[1]) & (values != SEA_BIRD_FILLER)
    return np.where(sound, values, np.nan)


def typical(values: Values) -> float:
    """The median of the values that are no gap, filler or zero."""
    known = values[np.isfinite(values) & (values != 0) & ~np.isin(values, FILLERS)]
    return float(np.median(known)) if len(known) else np.nan
