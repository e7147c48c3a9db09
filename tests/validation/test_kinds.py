"""Loss, dispersion and reflection: calibration, measured data, every method, and the templates."""

import shutil

import numpy as np
import pytest
from scipy import stats

import jaxgeo
from jaxgeo import DataSet, Matching
from jaxgeo.inference.methods import METHODS

from ..helpers import prior_draws
from ..kinds.seas import ANGLES, PICKS, TRACK, TRUTH, joint, problem

TRUTHS = 100


def calibrated(case, sd):
    """The posteriors' standard deviations, for truths whose ranks must be uniform."""
    ranks, widths = [], []
    for n, truth in enumerate(prior_draws(case, TRUTHS, seed=1)):
        data = jaxgeo.simulate(case, at=truth, sd=sd, seed=n)
        found = jaxgeo.invert(case.replace(data=data), seed=n, effort=0.1, checks=False)
        ranks.append((found.draws < truth).mean((0, 1)))
        widths.append(found.statistics.sd)
    chances = [stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)]
    held = (abs(np.array(ranks) - 0.5) < 0.45).mean(0)
    print("p", np.round(chances, 3), "in 90 %", held, "median sd", np.median(widths, 0))
    assert min(chances) > 0.01 and (abs(held - 0.9) < 0.08).all()
    return np.array(widths)


def test_reflection_is_calibrated():
    calibrated(problem(ANGLES), 0.05)


def test_loss_and_dispersion_are_calibrated_and_narrower_together():
    loss, dispersion = calibrated(problem(TRACK), 3.0), calibrated(problem(PICKS), 0.004)
    both = calibrated(joint(TRACK, PICKS), [3.0, 0.004])
    for alone in loss, dispersion:
        assert (np.median(both / alone, 0) < 1).all()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_every_kind(method):
    phones = DataSet(frequencies=[60], array=jaxgeo.PhoneArray(depths=np.linspace(5, 45, 8)))
    case = joint(phones, DataSet(TRACK, matching=Matching(incoherent=True)), PICKS, ANGLES)
    case = case.replace(data=jaxgeo.simulate(case, 15, at=TRUTH, sd=[1.0, 0.004, 0.08]))
    exact = jaxgeo.invert(case, "grid", points=121, checks=False).statistics
    options = {"points": 121} if method == "grid" else {"effort": 0.5}
    found = jaxgeo.invert(case, method, **options)
    assert (abs(found.best - exact.mean) < 1.5 * exact.sd).all()
    assert not any("disagree" in each for each in found.warnings)
    if found.statistics and method != "ga":
        assert (abs(found.statistics.mean - exact.mean) < 0.3 * exact.sd).all()
        np.testing.assert_allclose(found.statistics.sd, exact.sd, rtol=0.2)


@pytest.mark.parametrize("kind", ["loss", "dispersion", "reflection", "joint"])
def test_a_template_converges_on_its_truth(kind, command):
    command("new", "survey", "--kind", kind)
    found = command("invert", "survey", "--json").json
    assert found["converged"] and not found["warnings"]
    assert all(abs(p["truth"] - p["mean"]) < 3.5 * p["sd"] for p in found["parameters"])


def test_tellaro_is_fitted_as_well_as_saga_fits_it(cases, tmp_path):
    shutil.copy(cases / "tellarosnap.in", tmp_path)
    deck = (cases / "tellarosnap.dat").read_text().replace("D n R", "D n R G")
    (tmp_path / "tellarosnap.dat").write_text(deck)
    found = jaxgeo.invert(jaxgeo.load(tmp_path / "tellarosnap.dat", solver="modes"))
    print("misfit", found.misfit, found.converged, found.warnings)
    assert found.converged and found.misfit <= 2.5e-11


def test_three_layers_explain_the_first_ping(cases, tmp_path):
    medium = """speed = { between = [1450, 1750] }
density = { between = [1.2, 2.2] }
attenuation = { between = [0.001, 1] }
attenuation_unit = "dB/m/kHz"
"""
    layer = "[[layer]]\nthickness = { between = [0, 4] }\n" + medium
    data = f"[data]\nkind = 'reflection'\nfile = '{cases / 'reflection_ping1.csv'}'"
    text = "[water]\nspeed = 1512\ndensity = 1.029\n" + 3 * layer + "[halfspace]\n" + medium + data
    (tmp_path / "case.toml").write_text(text)
    found = jaxgeo.invert(jaxgeo.load(tmp_path))
    truth = [1, 1480, 1.3, 0.01, 0.5, 1600, 1.75, 0.2, 1.6, 1550, 1.5, 0.2, 1680, 1.95, 0.1]
    low, _, high = found.statistics.quantiles
    held = np.mean((low <= truth) & (truth <= high))
    print("rms", found.misfit, "held", held, found.warnings)
    assert found.converged and found.misfit <= 0.036 and held >= 0.7


def test_floridas_picks_lean_on_the_bounds(cases, tmp_path):
    (tmp_path / "case.toml").write_text(f"""
[water]
depth = 100
speed = [[0, 1539], [60, 1539], [95, 1535]]
[halfspace]
speed = {{ between = [1600, 1900] }}
density = {{ between = [1.2, 2.2] }}
[source]
range = {{ between = [4850, 4900] }}
[data]
kind = "dispersion"
file = '{cases / "florida_dispersion.csv"}'
""")
    found = jaxgeo.invert(jaxgeo.load(tmp_path))
    assert found.misfit <= 0.0205 and found.details["leaning"]["halfspace.speed"] == 1900
    assert any("leans on its bounds" in each for each in found.warnings)
