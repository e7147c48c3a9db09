"""What the residuals of several snapshots or tones say of the error model, and of each other."""

import numpy as np
from jaxtyping import Bool, Complex, Float

from jaxgeo.data.residuals import coherence_test, far_worse
from jaxgeo.errors import Doubt

_SIGNIFICANCE = 0.01
_HARMLESS = 0.05  # the unexplained share of the power, under which no fit is called bad
_MOST_NAMED = 8


def shared_errors(
    residuals: Complex[np.ndarray, "f snapshot sensor"],
    tested: Bool[np.ndarray, "f snapshot"],
    allowed_for: bool,
    whose: str,
) -> list[Doubt]:
    """Of residuals that are more alike between snapshots than chance would leave them."""
    found = coherence_test([own[kept] for own, kept in zip(residuals, tested, strict=True)])
    if found.p >= _SIGNIFICANCE:
        return []
    cure = (
        "errors.snapshot_correlation does not allow for all of it. Give errors.snapshots a share "
        "under 1 as well."
        if allowed_for
        else 'Set snapshot_correlation = "estimate" under [errors].'
    )
    text = (
        f"The snapshots {whose}have shared errors: their residuals have a coherence of "
        f"{found.coherence:.2f}, where independent ones would have {found.expected:.2f}. So they "
        f"tell less than their number suggests, and the intervals are too narrow. {cure}"
    )
    return [Doubt(text, "shared errors")]


def poor_fits(
    unexplained: Float[np.ndarray, "f snapshot"],
    sensors: float,
    frequencies: Float[np.ndarray, " f"],
    snapshots: np.ndarray,
    whose: str,
) -> list[Doubt]:
    """Of the tones, and the snapshots with these numbers, whose errors stand out."""
    unexplained = np.clip(unexplained, 1e-12, 1 - 1e-12)
    logits, doubts = np.log(unexplained / (1 - unexplained)), []
    for axis, names, key, values in (
        (1, [f"the tone at {f:g} Hz" for f in frequencies], "frequencies", frequencies),
        (0, [f"snapshot {n}" for n in snapshots], "snapshots", snapshots),
    ):
        shares = unexplained.mean(axis)
        bad = far_worse(logits.mean(axis), sensors * logits.shape[axis]) & (shares > _HARMLESS)
        if bad.any():
            shown = np.flatnonzero(bad)[:_MOST_NAMED]
            listed = ", ".join(f"{names[n]} ({shares[n]:.0%})" for n in shown)
            text = (
                f"Some data {whose}fit far worse than the rest, which leave "
                f"{np.median(shares[~bad]):.0%} of their power unexplained: {listed}"
                f"{', and more' * bool(bad.sum() > len(shown))}. If they are faulty, list them as "
                f"data.exclude_{key} = [{', '.join(f'{value:g}' for value in values[bad])}]."
            )
            doubts.append(Doubt(text, "poor fit"))
    return doubts
