"""Numbers that the figures need, computed while the problem is at hand."""

import numpy as np

from jaxgeo.bayes.model import Model


def priors(model: Model) -> dict[str, np.ndarray]:
    """Each prior's density across its bounds."""
    grids = np.linspace(model.lower, model.upper, 200).T
    pairs = zip(model.priors, grids, strict=True)
    return {
        "prior_density": np.array(
            [[grid, np.exp(prior.log_density(grid))] for prior, grid in pairs]
        )
    }


def ambiguity(model: Model, best: np.ndarray) -> dict[str, np.ndarray]:
    """The misfit as the source moves in range and depth, in the best-fitting environment."""
    if (only := model.datasets[0]).name or not only.observable.locates_source:
        return {}
    waveguide, source, *_ = model.span.parameters.build(best[model.forward.physical])
    here = np.ravel(source.range)[0], np.ravel(source.depth)[0]
    side = int(np.clip(np.sqrt(3e7 / model.forward.field.cost), 12, 80))
    low, high = 0.9 * here[0], 1.1 * here[0]
    if "source.range" in model.names:
        n = model.names.index("source.range")
        low, high = min(low, model.lower[n]), max(high, model.upper[n])
    ranges = np.linspace(low, high, 3 * side // 2)
    depths = np.linspace(0, max(waveguide.water.depth, here[1]), side + 1)[1:]
    ranges[np.abs(ranges - here[0]).argmin()], depths[np.abs(depths - here[1]).argmin()] = here
    shifts = np.stack(np.meshgrid(ranges - here[0], depths - here[1]), -1).reshape(-1, 2)
    misfits = model.likelihood.misfit(model.mismatches(np.tile(best, (len(shifts), 1)), shifts))
    return {
        "ambiguity": misfits.reshape(len(depths), -1),
        "ambiguity_ranges": ranges,
        "ambiguity_depths": depths,
        "ambiguity_source": np.array(here),
    }
