"""Prepare a table's values for matching: weight, whiten, and set up what is marginalised."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.kinds.tables.residuals import Dense, Membership, Nuisance, Residuals, Segments
from jaxgeo.errors import InputError

_MOST_DENSE = 2**18  # entries of a matrix of unknowns by rows, past which sums go by segment


class Unknowns(NamedTuple):
    """Numbers that are marginalised: offsets to the values or, if `gain`, factors on them."""

    owners: Int[np.ndarray, " row"]  # which of them each row has
    gain: bool = False
    cure: str = ""  # for data that are too few to fit them


class Absence(NamedTuple):
    """Without a penalty, an unknown level or origin could make a silent model fit."""

    penalty: float  # added to the sum of squared residuals for each such row
    given: tuple[float, float]  # the range of predictions that are not such
    signed: bool = False  # whether they are values with a minus sign


class Prepared(NamedTuple):
    matcher: Residuals
    lower: Float[np.ndarray, "row row"] | None  # which undoes the whitening
    usual_variance: float  # the mean of the covariance's diagonal
    sensors: Float[np.ndarray, " 1"]
    most: Float[np.ndarray, " 1"]
    log_determinant: Float[np.ndarray, " 1"]
    unit: tuple[float, float]


def prepare(
    case: Case,
    values: Float[np.ndarray, " row"],
    weights: Float[np.ndarray, " row"] | None,
    lower: Float[np.ndarray, "row row"] | None,
    unknowns: Unknowns | None,
    absence: Absence | None,
    nuisance: Nuisance | None = None,
) -> Prepared:
    """The case holds only the rows in use. `lower` is Cholesky's factor of their covariance."""
    count, sd = len(values), case.data.sd
    free = count - (0 if unknowns is None else len(np.unique(unknowns.owners)))
    free -= nuisance.unknowns if nuisance else 0
    _check(case, free, lower, unknowns)
    whitener, usual_variance, log_determinant = None, 1.0, np.zeros(1)
    if lower is not None:
        whitener, usual_variance = np.linalg.inv(lower).T, float((lower**2).sum() / count)
        log_determinant += np.log(lower.diagonal()).sum()
    plain = Residuals(data=None, weights=weights, whitener=whitener, floor=None)
    data = plain.whitened(values)
    offsets = _offsets(plain, unknowns.owners) if unknowns and not unknowns.gain else None
    left = data - plain.whitened(nuisance.fitted(0 * values)) if nuisance else data
    left = left if offsets is None else left - offsets.spread(offsets.sums(left))
    most = np.array([left @ left / 2 + 1e-300])
    unweighting, misfit_variance, size = None, usual_variance, data @ data
    penalty_variance = usual_variance
    if sd is not None:
        unweighting = sd if lower is None else lower.T * sd
        misfit_variance, size = 1.0, values @ values
        penalty_variance *= np.mean(sd**2)
        log_determinant += np.log(sd).sum()
    matcher = Residuals(
        data=data,
        weights=weights,
        whitener=whitener,
        unweighting=unweighting,
        nuisance=nuisance,
        offsets=None if nuisance and lower is None else offsets,
        gains=_membership(unknowns.owners, np.ones(count)) if unknowns and unknowns.gain else None,
        penalty=absence and np.array(absence.penalty / penalty_variance),
        plain_penalty=None if sd is None or not absence else np.array(absence.penalty),
        given=absence.given if absence else (-np.inf, np.inf),
        signed=bool(absence and absence.signed),
        floor=np.array(1e-30 * most[0] + 1e-300),
    )
    unit = {
        "rms": (2 * misfit_variance / count, 0.5),
        "squares": (2 * misfit_variance, 1.0),
        "share": (2 / max(size, 1e-300), 1.0),
    }[case.matching.objective]
    sensors = np.array([max(free, 1) / 2])
    return Prepared(matcher, lower, usual_variance, sensors, most, log_determinant, unit)


def _check(case: Case, free: int, lower: np.ndarray | None, unknowns: Unknowns | None) -> None:
    errors, table = case.errors, case.data
    if errors.frequencies:
        raise InputError(
            "errors.frequencies: a table has one variance. Give the effective number of its data "
            "as errors.sensors."
        )
    if table.sd is not None and (errors.temperature or errors.treatment == "temperature"):
        raise InputError(
            "errors: a temperature would ignore the table's sd. Leave one of them out."
        )
    if unknowns is None:
        return
    if free < 1 and table.values is not None:
        raise InputError(
            f"{table.origin}: its {len(table.values)} data are all spent on the unknown level or "
            f"origin, so any model fits them. Give more{unknowns.cure}."
        )
    owners = unknowns.owners
    if unknowns.gain and lower is not None and lower[owners[:, None] != owners].any():
        raise InputError(
            "errors.covariance: it relates magnitudes that have different unknown levels. Set it "
            "to 0 between frequencies, or set data.shared_level = true."
        )


def _offsets(plain: Residuals, owners: Int[np.ndarray, " row"]) -> Membership:
    """An orthonormal basis of what the unknown offsets add to the whitened values."""
    if plain.whitener is not None:
        members = (owners == np.unique(owners)[:, None]).astype(float)
        return Dense(np.linalg.qr(np.array([plain.whitened(each) for each in members]).T)[0].T)
    shape = plain.whitened(np.ones(len(owners)))
    return _membership(owners, shape / np.sqrt(np.bincount(owners, shape**2))[owners])


def _membership(owners: Int[np.ndarray, " row"], factors: Float[np.ndarray, " row"]) -> Membership:
    count = int(owners.max()) + 1
    if count * len(owners) > _MOST_DENSE:
        return Segments(owners=owners, factors=factors, count=count)
    return Dense((owners == np.arange(count)[:, None]) * factors)
