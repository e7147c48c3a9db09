"""Choose the cheapest solver that is exact for an envelope of waveguides."""

from collections.abc import Sequence

import jax
import numpy as np

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Engine, Field, Options
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Geometry

# A rival must repay its trial, which compiles both solvers: so the first must cost this much a
# model, and the rival this share of it.
_COSTLY, _SHARE = 3e5, 1 / 3
_EAGER = 6  # along a tow a sum of modes gains far more on the integral, so is sooner worth a trial
_TRIED, _AGREED = 16, 3e-3


def cheapest_exact(engines: Sequence[Engine], envelope: Envelope, frequencies: np.ndarray) -> Field:
    """The solver that needs no other's check, unless a far cheaper one agrees with it on trial."""
    able = [
        engine for engine in engines if not (engine.refuses(envelope.members) or engine.trapped)
    ]
    if not able:
        raise InputError("solver: none takes all of this waveguide. Make it simpler.")
    able = [engine for engine in able if engine.exact] or able
    best, refusals = None, []
    costly = _COSTLY / (_EAGER if envelope.range_shape[0] > 1 else 1)
    for engine in sorted(able, key=lambda engine: engine.checked_by is not None):
        if best and (best.cost < costly or len(envelope.length) == 1 or not engine.exact):
            break
        try:
            field = engine.planned(envelope, frequencies, Options())
        except InputError as refusal:
            refusals.append(refusal)
            continue
        if best is None or (field.cost < _SHARE * best.cost and _agree(field, best, envelope)):
            best = field
    if best is None:
        raise refusals[-1]
    return best


def _agree(rival: Field, trusted: Field, envelope: Envelope) -> bool:
    """On some members, at several depths, at the nearest and the farthest range."""
    first, second = jax.jit(rival.__call__), jax.jit(trusted.__call__)
    for n in np.random.default_rng(0).permutation(len(envelope.length))[:_TRIED]:
        member = jax.tree.map(lambda leaf, n=n: leaf[n], envelope.members)
        depths = min(member.water.depth, envelope.deepest.max()) * np.array(
            [0.13, 0.41, 0.69, 0.97]
        )
        geometry = Geometry(
            depths[1:2], depths, np.array([[envelope.nearest], [envelope.farthest]])
        )
        ours, theirs = np.asarray(first(member, geometry)), np.asarray(second(member, geometry))
        gaps, sizes = (np.linalg.norm(a, axis=2) for a in (ours - theirs, theirs))
        if not (gaps <= _AGREED * sizes + trusted.engine.quietest).all():
            return False
    return True
