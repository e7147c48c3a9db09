"""The seabed's properties against depth, and along the range, over the posterior."""

import jax
import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.model import Model
from jaxgeo.bayes.seabed.profile import against_depth, per_wavelength, profile
from jaxgeo.ocean.sections import alignment, depth_at, local, shares_at
from jaxgeo.ocean.waveguide import Waveguide
from jaxgeo.sampling.estimate import LEVELS, Estimate

UPPER = "upper_"
_BINS = 60
_OF_SOLIDS = {"seabed_shear": "shear_speed", "seabed_shear_attenuation": "shear_attenuation"}
_SHALLOWEST = 4.0  # metres that a profile of fixed layers spans at the least


def best_and_draws(found: Estimate, count: int) -> Float[np.ndarray, "1+draw parameter"]:
    """The best model, and then up to `count` draws from all through the posterior's."""
    every = found.draws.reshape(-1, len(found.best)) if found.statistics else found.draws[0, :0]
    chosen = np.linspace(0, len(every) - 1, min(count, len(every))).astype(int)
    return np.vstack([found.best, every[chosen]])


def seabed(model: Model, found: Estimate) -> dict[str, np.ndarray]:
    """Depths below the seafloor, and there the quantiles of the speed and the best model's.

    They are those at the source. The shear wave, and a section along the range, come with them
    where the case has those. If only the upper layers are unknown, the same arrays come again on
    those alone, with `UPPER` before their names.
    """
    guides = _guides(model, found)
    found_thickest = max(np.max(guides.bottom - guides.water.depth), _SHALLOWEST)
    depths = depths_to(model.thickest if model.slots else found_thickest)
    arrays = _at_depths(guides, depths, bool(model.slots))
    if not model.slots and (upper := _deepest_unknown(model, guides)):
        closer = _at_depths(guides, depths_to(upper), False)
        arrays |= {UPPER + name: values for name, values in closer.items()}
    if guides.variation is not None:
        arrays |= _section(
            guides, max(dataset.span.envelope.farthest for dataset in model.datasets)
        )
    return arrays


def _deepest_unknown(model: Model, guides: Waveguide) -> float | None:
    """The bottom of the deepest layer with a prior, if only known layers and floor lie beneath."""
    ends = model.scenes(np.vstack([model.lower, model.upper])).waveguide
    unknown = [
        any(np.ptp(leaf, axis=0).any() for leaf in jax.tree.leaves(medium))
        for medium in (*ends.layers, ends.floor)
    ]
    if not any(unknown) or any(unknown[-2:]):
        return None
    last = np.flatnonzero(unknown)[-1]
    return float(np.max(sum(layer.thickness for layer in guides.layers[: last + 1])))


def _at_depths(guides: Waveguide, depths: np.ndarray, unknown: bool) -> dict[str, np.ndarray]:
    arrays, fields = _profile(guides, depths, unknown), {"seabed": "speed"}
    for name, field in (fields | (_OF_SOLIDS if guides.first_solid is not None else {})).items():
        values = against_depth(guides.layers, guides.floor, field, depths, len(guides.water.depth))
        if field == "shear_attenuation":
            values *= per_wavelength(guides, "shear_speed", depths)
        arrays[name] = np.vstack([depths, np.quantile(values[1:], LEVELS, 0), values[0]])
    return arrays


def depths_to(deepest: float | None) -> np.ndarray:
    """Those of a profile, which goes a little beneath the deepest interface if there is one."""
    return np.linspace(0, 1.25 * (deepest or _SHALLOWEST), 200)


def on_common_depths(model: Model, found: Estimate, depths: np.ndarray) -> dict[str, np.ndarray]:
    """`profile`, `profile_best` and `profile_interface`, at depths that other results share."""
    return _profile(_guides(model, found), depths, False)


def _guides(model: Model, found: Estimate) -> Waveguide:
    """Of the best model, and then of some draws."""
    draws = found.draws.reshape(-1, len(found.best))
    xs = np.vstack([found.best, draws[:: 1 if model.slots else len(draws) // 1000 + 1]])
    return model.scenes(xs).waveguide


def _section(guides: Waveguide, farthest: float) -> dict[str, np.ndarray]:
    """The best model's speeds and interfaces, and the quantiles of the depth of the last one."""
    best, ranges = jax.tree.map(lambda leaf: leaf[0], guides), np.linspace(0, farthest, 160)
    aligned = alignment(best)
    along = jax.vmap(lambda at: local(best, aligned, shares_at(best.variation, at)))
    flat = jax.tree.map(np.asarray, jax.jit(along)(ranges))
    bottoms = np.cumsum([medium.extent for medium in flat.media], 0)
    depths = np.linspace(0, 1.15 * bottoms.max(), 300)
    bands = [np.quantile(depth_at(guides, ranges[None], n)[1:], LEVELS, 0) for n in (0, None)]
    return {
        "section_ranges": ranges,
        "section_depths": depths,
        "section": against_depth(flat.media, flat.floor, "speed", depths, len(ranges)),
        "section_interfaces": bottoms,
        "section_bands": np.array(bands),
    }


def _profile(guides: Waveguide, depths: np.ndarray, unknown: bool) -> dict[str, np.ndarray]:
    """Quantiles of each property, and the chance of an interface within half a step of each depth.

    For `unknown` layers there is a histogram at each depth too. The first model is the best one.
    """
    values = np.array(list(profile(guides, depths).values()))
    if np.isnan(values).all():
        return {}
    cells = np.zeros((values.shape[1], len(depths) + 1), bool)
    thickness = np.reshape([layer.thickness for layer in guides.layers], (-1, len(cells)))
    nearest = np.rint(np.cumsum(thickness, 0) / depths[1]).astype(int).clip(max=len(depths))
    cells[np.arange(len(cells)), np.where(thickness > 0, nearest, -1)] = True
    arrays = {
        "profile": np.quantile(values[:, 1:], LEVELS, 1).swapaxes(0, 1),
        "profile_best": values[:, 0],
        "profile_interface": cells[1:, :-1].mean(0),
    }
    if unknown:
        edges = np.array([np.histogram_bin_edges(own[own == own], _BINS) for own in values])
        pairs = zip(values[:, 1:], edges, strict=True)
        counts = np.array([[np.histogram(at, own)[0] for at in each.T] for each, own in pairs])
        arrays |= {"profile_edges": edges, "profile_density": counts / (len(cells) - 1)}
    return arrays
