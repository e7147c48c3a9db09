"""What the reader of each kind of recording gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float


class Opened(NamedTuple):
    """`read(first, last)` gives those frames."""

    rates: dict[str, float]  # in Hz, by what the file calls each
    shape: tuple[int, int]  # frames and channels
    read: Callable[[int, int], Float[np.ndarray, "frame channel"]]
