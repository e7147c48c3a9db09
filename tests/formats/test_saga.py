"""SAGA's decks: its own baseline misfits, conversion, and what is refused."""

import numpy as np
import pytest

import jaxgeo
from jaxgeo import InputError
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats.toml import writer as toml_writer

from .. import samples
from ..helpers import prior_draws

BASELINES = {
    "elba": 0.9303,
    "ys3": 0.6765,
    "asiaexcsdm135": 0.1518,
    "f195hla_oS1_gm": 0.3958,
    "sspmisa": 9.6e-5,
    "genlmisa_ga": 0.7327,
    "sdc": 0.15833,
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.validate] * ("asiaex" in name)) for name in BASELINES],
)
@pytest.mark.long("ys3", "f195", "genlmisa_ga", "sspmisa")
def test_the_baseline_misfit_is_sagas(command, cases, name):
    found = command("misfit", cases / f"{name}.dat", "--json").json["misfit"]
    assert found == pytest.approx(BASELINES[name], abs=min(0.002, 0.05 * BASELINES[name]))


def test_the_near_field_deck_needs_conjugating(command, cases):
    assert "--conjugate" in command("misfit", cases / "sdc_nearfield.dat").err
    assert (
        command("misfit", cases / "sdc_nearfield.dat", "--conjugate", "--json").json["misfit"]
        < 2e-3
    )


@pytest.mark.parametrize("name", [*BASELINES, "sdc_nearfield"])
def test_a_converted_deck_is_the_same_problem(cases, tmp_path, name):
    import jax

    deck = jaxgeo.load(cases / f"{name}.dat")
    toml_writer.write(tmp_path / "case.toml", deck)
    case = jaxgeo.load(tmp_path / "case.toml")
    assert (case.names, case.case.solver, [p.points for p in case.priors]) == (
        deck.names,
        deck.case.solver,
        [p.points for p in deck.priors],
    )
    x = prior_draws(deck, 1)[0]
    both = [
        (
            model_of(p).shared,
            p.lower,
            p.upper,
            p.baseline,
            model_of(p).span.parameters.build(x[model_of(p).forward.physical]),
        )
        for p in (deck, case)
    ]
    jax.tree.map(np.testing.assert_array_equal, *both)


@pytest.mark.parametrize(
    ("name", "last"), [("asiaexcsdm135", (24.960, 1721.646)), ("f195hla_oS1_gm", (60.837, 497.345))]
)
def test_rotated_arrays_end_where_sagas_do(cases, name, last):
    _, depths, ranges = model_of(jaxgeo.load(cases / f"{name}.dat")).span.geometry
    assert (depths[0, -1], ranges[0, 0, -1]) == pytest.approx(last, abs=1e-3)


def test_pointers_move_what_they_move_in_snap(tmp_path):
    problem = jaxgeo.load(samples.write_deck(tmp_path))
    guide, source, array, _ = model_of(problem).span.parameters.build(
        np.array([1600, 82, 3.0])[model_of(problem).forward.physical]
    )
    np.testing.assert_array_equal(guide.water.speed, [[0, 1500], [30, 1498], [82, 1490]])
    np.testing.assert_array_equal(guide.layers[0].profile(), [[0, 3], [1540, 1580]])
    np.testing.assert_allclose(array.geometry(source).ranges, [[1600, 1600.5, 1601, 1601.5]])
    np.testing.assert_allclose(problem.case.data.csdm[:, 0], samples.MATRICES)


def test_orca_has_kilometres_and_signed_attenuations(tmp_path):
    problem = jaxgeo.load(samples.write_deck(tmp_path, samples.ORCA))
    np.testing.assert_allclose([problem.lower, problem.baseline], [[1500, 0.1], [2000, 0.2]])
    guide = (
        model_of(problem)
        .span.parameters.build(np.array([1600, 0.4])[model_of(problem).forward.physical])
        .waveguide
    )
    assert guide.layers[0].attenuation.tolist() == [0.4, 0.4]
    assert (guide.floor.attenuation_unit, problem.case.errors.temperature) == ("dB/m/kHz", 0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" c b", " c b L", "line 2: SAGA option 'L'"),
        (" c b", " e", "one objective"),
        (" c b", " e f1", "it holds matrices"),
        (" t\n", " t i\n", "SNAP option 'i'"),
        ("\n0 0\n", "\n0.1 3000\n", "bulk modulus"),
        ("17 1 2", "20 1 2", "line 24: pointer 20"),
        ("17 1 2 10", "1 1 79 81", "set twice"),
        ("17 1 2 10", "3 7 1500 1600", "names nothing"),
        ("1500 2500", "2500 1500", "reversed"),
        ("100 150", "100 151", "nothing at 151 Hz"),
        ("70 10 4", "70 10 5", "4 phones"),
        ("17 1 2 10 9\n", "17 1", "cut off"),
    ],
)
def test_what_would_change_the_answer_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"deck.*{message}"):
        jaxgeo.load(samples.write_deck(tmp_path, samples.SNAP.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_deck_as_windows_saves_it(tmp_path, encoding):
    from jaxgeo.compute.sharing import fingerprint

    clean = jaxgeo.load(samples.write_deck(tmp_path))
    for name, text in (
        ("COPY.DAT", samples.SNAP.replace("test", "tést")),
        ("COPY.IN", samples.saga_data()),
    ):
        (tmp_path / name).write_bytes((text.replace("\n", "\r\n") + "\x1a").encode(encoding))
    assert fingerprint(jaxgeo.load(tmp_path / "COPY.DAT").case) == fingerprint(clean.case)
