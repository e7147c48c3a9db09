"""A table of reflection: its columns, and the signs of a wrong unit or angle in them."""

from dataclasses import dataclass

import numpy as np

from jaxgeo.bayes.kinds.tables.plausibility import Scale
from jaxgeo.data.columns import (
    ANGLES,
    DECIBELS,
    FREQUENCY,
    PLAIN,
    SIZE,
    SQUARED,
    Heading,
    Title,
    Vocabulary,
    Words,
    error_bars,
    in_decibels,
    qualified,
)
from jaxgeo.data.tables import Column, Table
from jaxgeo.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Reflection(Table):
    """The reflection coefficient's `magnitude`, or the `loss` in dB, at a grazing `angle`."""

    angle: Column
    magnitude: Column = None
    loss: Column = None

    kind = "reflection"
    axes = "frequency", "angle"
    quantities = "magnitude", "loss"


def _qualified(own: Heading, title: Title) -> Heading | None:
    from_normal = title.words & {"normal", "vertical", "incidence", "incident"}
    if own.name == "angle" and from_normal and not title.words & {"grazing", "horizontal"}:
        own = own._replace(factor=-own.factor, offset=90.0)
    if own.name == "magnitude" and in_decibels(title):
        return Heading("loss", -1.0, stated=True)
    found = qualified(own, title)
    return None if found and found.name == "source.depth" else found


_MEASURED = (
    Words("loss", "loss|bl|rl", "bottom|reflection|negative|minus|measured", DECIBELS),
    Words(
        "magnitude",
        f"{SIZE}|r|coefficient|coeff?",
        f"reflection|of|measured|{SQUARED}",
        PLAIN | DECIBELS | {"%|percent": 0.01},
    ),
)
VOCABULARY = Vocabulary(
    (
        FREQUENCY,
        Words(
            "angle",
            "angles?|theta|θ|grazing|incidence",
            "incident|of|from|to|the|normal|vertical|horizontal",
            ANGLES,
        ),
        *_MEASURED,
        error_bars(*_MEASURED),
    ),
    _qualified,
)


def doubts_of(table: Table, scale: Scale) -> list[str]:
    if (highest := table.frequency.max()) < 20:
        scale.suspect("frequency", "kHz", "Hz", f"it reaches only {highest:g}")
    if 0 < (steepest := table.columns()["angle"].max()) <= np.pi / 2 + 1e-3:
        scale.suspect("angle", "rad", "deg", f"it reaches only {steepest:g}")
    return [] if table.values is None else _of_values(table)


def _of_values(table: Table) -> list[str]:
    values, angles = table.columns()[table.quantity], table.columns()["angle"]
    if table.quantity == "loss" and np.median(values) < 0 and np.quantile(values, 0.1) < -2:
        raise InputError(
            "the loss is negative, as if the seabed gave back more than it got. If it is "
            "20 log |R|, head it 'magnitude (dB)'."
        )
    if table.quantity == "magnitude" and not -0.1 < np.median(values) < 1.5:
        raise InputError(
            f"the magnitudes are about {np.median(values):.3g}, and a reflection coefficient lies "
            "from 0 to 1. Head them 'loss', 'magnitude (dB)' or 'magnitude (%)', as they are."
        )
    sizes = values if table.quantity == "magnitude" else 10 ** (-np.clip(values, -99, 99) / 20)
    low, high = np.quantile(angles, [0.2, 0.8])
    shallow, steep = np.median(sizes[angles <= low]), np.median(sizes[angles >= high])
    # Mud and rock reflect a little more towards the normal, but never nearly all.
    return [
        f"The reflection grows with the angle, from {shallow:.2f} to {steep:.2f}, and a seabed's "
        "grows towards grazing. If the angles are from the normal, head them 'angle from normal'."
    ] * bool(steep > 1.4 * max(shallow, 0.18) and steep > shallow + 0.1)
