"""A tow from 2 to 6 km past the array of North Elba, simulated in that trial's sea."""

from dataclasses import replace

import numpy as np

import jaxgeo
from jaxgeo import Errors, Matching, Observations, Prior, Source, Track

_CLOSEST, _SPEED = 1500.0, 2.5


def elba_tow(elba, snapshots=100, snr=15.0):
    """From the problem of `elba.dat`. With one snapshot, it lies at the far end of the tow."""
    first, last = np.sqrt(np.array([2000, 6000]) ** 2 - _CLOSEST**2) / _SPEED
    track = Track(
        closest=Prior((1300, 1700), value=_CLOSEST),
        speed=Prior((2.3, 2.7), value=_SPEED),
        time=Prior((-60, 60), value=0),
    )
    planned = elba.replace(
        source=Source(depth=replace(elba.case.source.depth, value=75.0), track=track),
        data=Observations(elba.frequencies, times=np.linspace(last, first, snapshots)[::-1]),
        matching=Matching(),
        errors=Errors(),
        solver="exact",
        order=(),
    )
    return planned.replace(data=jaxgeo.simulate(planned, snr))
