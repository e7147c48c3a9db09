"""The default method on many seeds. No run may be converged and wrong."""

from functools import partial

import numpy as np
import pytest

from . import trust
from .trust import seeds

# How a run is judged, what it is run on, and the share of the runs that must converge.
ROWS = {
    "three_layers": (trust.three_layers, seeds(16), 1),
    "pings": (trust.ping, range(5, 131, 5), 0.9),
    "simulated_two_layers": (trust.simulated_two_layers, seeds(10), 0.9),
    "two_layers": (trust.two_layers, seeds(5), 1),
    "elba": (trust.elba, seeds(5), 1),
    "two_gaussians": (trust.two_gaussians, seeds(20), 1),
    "curved_basins": (trust.curved_basins, seeds(5), 1),
    "three_layers_at_low_effort": (partial(trust.three_layers, effort=0.1), seeds(10), 0),
    "two_layers_at_low_effort": (partial(trust.two_layers, effort=0.1), seeds(10), 0),
}


@pytest.mark.parametrize("row", ROWS)
def test_no_run_is_converged_and_wrong(cases, row):
    (judged, numbers, share), verdicts = ROWS[row], []
    for number in numbers:
        verdicts.append(judged(cases, number))
        print(row, number, verdicts[-1], flush=True)
    converged, right = np.transpose([each[:2] for each in verdicts])
    print(f"{len(right)} runs, {converged.sum()} converged, {(converged & right).sum()} also right")
    assert right[converged].all() and converged.mean() >= share
