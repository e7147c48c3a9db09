"""KRAKEN's own files, against what the Acoustics Toolbox computes for them."""

import json

import numpy as np
import pytest

from ..helpers import distance, mismatch

NAMES = """fast_crust munk near_field pekeris rigid_floor slow_mud soft_halfspace thermocline
two_ducts workshop93 workshop97""".split()


def cases(quick):
    return [
        pytest.param(name, marks=[] if name in quick else pytest.mark.validate) for name in NAMES
    ]


def expected(reference, name):
    return json.loads((reference / f"{name}.json").read_text())


def as_complex(pairs):
    return np.array(pairs) @ [1, 1j]


@pytest.mark.parametrize("name", cases(["fast_crust", "two_ducts"]))
@pytest.mark.long("two_ducts", "fast_crust")
def test_modes(command, reference, name):
    known = expected(reference, name)
    (k,) = command("modes", reference / f"{name}.env", "--lossless", "--json").json["k"]
    np.testing.assert_allclose(
        as_complex(k), np.reshape(known["k_lossless"], (len(k), -1))[:, 0], rtol=2e-6
    )
    pressure = as_complex(command("field", reference / f"{name}.env", "--json").json["pressure"])[
        0, 0
    ]
    assert mismatch(pressure, as_complex(known["p_kraken"])).max() < 1e-2
    assert (
        distance(pressure, as_complex(known["p_kraken"])) < 0.15
    )  # so the scale and phase are right


@pytest.mark.parametrize(
    "name",
    [
        c
        for c in cases(["near_field", "soft_halfspace"])
        if c.values[0] not in ("munk", "rigid_floor")
    ],
)
@pytest.mark.parametrize("solver", ["wavenumber", "complex-modes"])
@pytest.mark.long("complex-modes-near", "complex-modes-soft")
def test_exact_fields(command, reference, name, solver):
    found = command("field", reference / f"{name}.env", "--solver", solver, "--json").json
    assert (
        distance(
            as_complex(found["pressure"])[0, 0], as_complex(expected(reference, name)["p_exact"])
        )
        < 1e-2
    )
