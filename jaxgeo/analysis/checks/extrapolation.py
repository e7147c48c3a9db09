"""What a prediction assumes, that the data which were inverted could not tell."""

from collections.abc import Callable

import numpy as np

from jaxgeo.analysis.checks.case import unfelt_fields
from jaxgeo.bayes.model import Model
from jaxgeo.errors import Doubt

_FAR_ABOVE = 2.0  # times the data's highest frequency: finer layers, and another law of loss
_SEABED = "layer", "halfspace", "range", "variation"
_MOST_LISTED = 8


def extrapolation_doubts(
    model: Model, frequencies: np.ndarray, feels: Callable[[str], bool]
) -> list[Doubt]:
    """For a prediction at these frequencies, which `feels` some of the case's fields."""
    found, parameters = [], model.span.parameters
    unseen = [
        field
        for field in unfelt_fields(model)
        if feels(field) and (field.startswith(_SEABED) or parameters.affine[field].slopes)
    ]
    if unseen:
        listed = "; ".join(_stated(model, field) for field in unseen[:_MOST_LISTED])
        text = (
            f"This prediction rests on what the data could not see: {listed}"
            f"{'; …' * (len(unseen) > _MOST_LISTED)}. Its bands do not allow for those being wrong."
        )
        found.append(Doubt(text, "assumed"))
    if frequencies.max() > _FAR_ABOVE * (highest := model.frequencies.max()):
        text = (
            f"The prediction at {frequencies.max():g} Hz lies far above the data's frequencies, "
            f"which reach {highest:g} Hz. It assumes that the seabed has no finer structure than "
            "they could see, and that its attenuation follows the case's law."
        )
        found.append(Doubt(text, "assumed"))
    return found


def _stated(model: Model, field: str) -> str:
    constant, slopes = model.span.parameters.affine[field]
    if slopes:
        return f"{field}, which only repeats its prior"
    return f"{field} = {float(constant):g}" if not constant.ndim else field
