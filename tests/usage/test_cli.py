"""The command: its fixed interface, and one clear message for each kind of bad input."""

import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from jax.errors import JaxRuntimeError

from jaxgeo.bayes.problem import model_of
from jaxgeo.cli import selftest
from jaxgeo.compute import fusion

from ..helpers import WORKSHOP

GOOD = WORKSHOP + 'file = "d.npz"'
ONES = np.ones((1, 20), complex)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "thickness",
            "thicknes",
            "layer1.thicknes: there is no such key. Did you mean 'thickness'?",
        ),
        ("[halfspace]", "[half_space]", "Did you mean 'halfspace'?"),
        ("between = [10", "betwen = [10", "Did you mean 'between'?"),
        ("[10, 50]", "[50, 10]", "layer1.thickness: the bounds are reversed"),
        (
            "depth = 20",
            "depth = { between = [-5, 50] }",
            "source.depth: the source can be at a depth of -5 m",
        ),
        ("last = 100", "last = 300", "outside the waveguide"),
        ("[1480, 1460]", "[1.48, 1.46]", "water.speed_top: it is 1.48 m/s. That looks like km/s"),
        ("density = 1.5008", "density = 1500", "kg/m³"),
        ("density = 1.5008", "density = nan", "layer1.density"),
        ("density = 1.5008", 'density = "1.5"', "not a number"),
        ("density = 1.5008", "", "layer1.density: it is missing"),
        ("count = 20", "count = 19", "it has 20 phones, and the case has 19"),
        ("count = 20", "count = 50000", "limit"),
        ("[100]", "[101]", "nothing at 101 Hz"),
        ("[100]", "[1e6]", "limit"),
        ("[100]", "{ first = 1, last = 9000, count = 9000 }", "limit"),
        ("version = 1", "version = 2", "Upgrade"),
        ("d.npz", "e.npz", "data.file: there is no file"),
        ("[source]", "[source", "line"),
        ('"d.npz"', '"d.npz"\n[errors]\nvariance = "marginalized"', "Did you mean 'marginalised'?"),
    ],
)
def test_a_bad_case(command, tmp_path, old, new, message):
    np.savez(tmp_path / "d.npz", frequencies=[100], pressure=ONES)
    (tmp_path / "a.toml").write_text(GOOD.replace(old, new))
    result = command("invert", "a.toml", code=2)
    assert message in result.err and "a.toml" in result.err and result.err.count("\n") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.toml", "d.npz"]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (
            {"pressure": ONES * np.where(np.arange(20) == 6, np.nan, 1)},
            "NaN or an infinity at 100 Hz, phone 7",
        ),
        ({"csdm": np.triu(np.ones((1, 20, 20)))}, "not Hermitian"),
        ({"csdm": -np.eye(20)[None]}, "negative eigenvalue"),
        ({"pressure": 0 * ONES}, "all zero"),
        ({"pressure": ONES.real}, "phases are lost"),
        ({"pressure": np.ones((3, 7), complex)}, "7 phones, and the case has 20"),
        ({"pressure": np.ones((2, 3, 4, 20), complex)}, "shape"),
        ({"data": ONES}, "Save frequencies, and pressure or csdm"),
    ],
)
def test_bad_data(command, tmp_path, arrays, message):
    np.savez(tmp_path / "d.npz", frequencies=[100], **arrays)
    (tmp_path / "a.toml").write_text(GOOD)
    result = command("misfit", "a.toml", code=2)
    assert message in result.err and "d.npz" in result.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("invert workshop79", "Did you mean 'workshop97'?"),
        ("invert workshop97 --method nut", "Did you mean 'nuts'?"),
        ("invert workshop97 --solver wave", "wavenumber"),
        ("invert workshop97 --points 5", "no such option"),
        ("invert workshop97 --processes 2", "go together"),
        ("invert workshop97 --seed -1", "seed"),
        ("misfit workshop97 --at 1,2", "4 values"),
        ("misfit workshop97 --at 1,x", "not a number"),
        ("report nowhere", "not a result"),
        ("compare workshop97 workshop93", "different data"),
    ],
)
def test_bad_arguments(command, words, message):
    assert message in command(*words.split(), code=2).err


def test_a_result_is_never_overwritten(command, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "mine").write_text("kept")
    assert "exists already" in command("invert", "workshop97", "--out", "out", code=2).err


def test_simulate_writes_the_file_that_the_case_names(command, tmp_path):
    (tmp_path / "a.toml").write_text(GOOD)
    command("simulate", "a.toml", "--snr", 60, "--at", "20,1550,1600,1700")
    misfit = "misfit", "a.toml", "--json", "--solver", "exact"
    assert command(*misfit, "--at", "20,1550,1600,1700").json["misfit"] < 1e-4
    assert command(*misfit).json["misfit"] > 1e-3


def test_a_model_outside_the_prior_is_planned_for(command):
    assert (
        0
        < command("misfit", "workshop97", "--at", "200,1500,1600,2500", "--json").json["misfit"]
        < 1
    )


def test_parameters_come_in_the_order_of_the_file(tmp_path):
    import jaxgeo

    source = "[source]\nrange = 1000\ndepth = 20\n"
    text = WORKSHOP.replace(source, "").replace(
        "[water]", source.replace("20", "{ between = [5, 50] }") + "[water]"
    )
    (tmp_path / "a.toml").write_text(text)
    assert jaxgeo.load(tmp_path / "a.toml").names[:2] == ["source.depth", "layer1.thickness"]


def test_a_prior_that_traps_no_mode_is_pointed_out(workshop):
    from dataclasses import replace

    from jaxgeo import Prior
    from jaxgeo.analysis.checks.case import notices

    guide = workshop.case.waveguide
    slow = workshop.replace(
        waveguide=replace(guide, floor=replace(guide.floor, speed=Prior((1450, 1800))))
    )
    assert "traps no mode" in notices(model_of(slow))[0] and not notices(model_of(workshop))


def test_modes_and_field_have_the_fixed_shapes(command):
    k = np.array(command("modes", "workshop97", "--json").json["k"])[0]
    assert (np.diff(k[:, 0]) < 0).all() and (k[:, 1] < 0).all()
    assert np.shape(command("field", "workshop97", "--json").json["pressure"]) == (1, 1, 20, 2)


def test_help_loads_no_jax():
    program = (
        "import sys, jaxgeo.cli; sys.exit(any(name in sys.modules for name in ('jax', 'numpy')))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_an_unused_gpu_is_explained(command, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    assert "JAX_PLATFORMS" in command("devices", "--json").json["notes"][0]


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("fusion._NEWEST_TESTED", (0, 1), "Install 'jax<0.2'"),
        ("batch.as_one_kernel", Mock(side_effect=JaxRuntimeError("no")), "fails to compile"),
    ],
)
def test_devices_says_when_the_fast_path_is_off(command, monkeypatch, name, value, reason):
    monkeypatch.setattr("jaxgeo.compute.fusion._NEWEST_TESTED", (99, 0))
    found = command("devices", "--json").json
    assert found["fast_path"] and {"platform", "kind", "devices", "processes"} < set(found)
    monkeypatch.setattr(f"jaxgeo.compute.{name}", value)
    run = command("devices", "--json")
    assert not run.json["fast_path"] and reason in run.err


def test_devices_says_where_a_seed_may_not_repeat(command, monkeypatch):
    assert "seed" not in command("devices").err
    monkeypatch.setattr(fusion, "unknown_options", lambda: [fusion.THREADS_OPTION])
    assert "another number of cores" in command("devices").err
    monkeypatch.setattr("jaxgeo.compute.devices.on_cpu", lambda: False)
    assert "a seed may not repeat" in command("devices").err


def test_running_out_of_memory_anywhere_gives_advice(command, monkeypatch):
    full = JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 1 bytes.")
    monkeypatch.setattr("jaxgeo.compute.devices.describe", Mock(side_effect=full))
    monkeypatch.setattr("jax.default_backend", lambda: "gpu")
    assert "nvidia-smi" in command("devices", code=2).err


@pytest.mark.parametrize(("value", "code"), [(1.05, 0), (1.2, 1), (np.nan, 1)])
def test_the_selftest_fails_on_a_wrong_answer(command, monkeypatch, value, code):
    def real(problem):
        return selftest.Timed(np.array([1, value]), 0.5)

    check = selftest.CHECKS[0]._replace(real=real, expected=lambda _: np.ones(2), limit=0.1)
    monkeypatch.setattr(selftest, "CHECKS", [check])
    found = command("selftest", "--json", code=code).json
    assert found["passed"] == (not code) and found["platform"] == "cpu"
    assert {"precision", "error", "speedup", "passed"} < set(found["results"][0])
    assert ("FAIL" in command("selftest", code=code).out) == bool(code)


def test_beside_a_gpu_the_selftest_takes_its_reference_from_the_cpu(command, monkeypatch):
    check = selftest.CHECKS[0]._replace(real=lambda _: selftest.Timed(np.ones(2), 0.5))
    child = Mock(return_value=Mock(returncode=0, stdout="[[1, 1.25], 4]"))
    monkeypatch.setattr(selftest, "CHECKS", [check])
    monkeypatch.setattr(selftest, "devices", Mock(accelerated=lambda: True))
    monkeypatch.setattr(selftest, "subprocess", Mock(run=child))
    (found,) = command("selftest", "--json", code=1).json["checks"]
    assert (found["error"], found["speedup"]) == (0.25, 8)
    child.return_value.returncode = 1
    assert "JAX_PLATFORMS=cpu" in command("selftest", code=2).err


@pytest.mark.validate
def test_beside_a_gpu_the_selftest_starts_a_process_on_the_cpu(command, monkeypatch, workshop):
    """The stand-in for the GPU gives the right misfits, in a time that it makes up."""
    values = workshop.misfits(selftest._draws(workshop, selftest._MODELS))
    check = selftest.CHECKS[0]._replace(real=lambda _: selftest.Timed(values, 1e6), expected=None)
    monkeypatch.setattr(selftest, "CHECKS", [check])
    monkeypatch.setattr(selftest, "devices", Mock(accelerated=lambda: True))
    monkeypatch.setenv("JAX_PLATFORMS", "cuda")
    (found,) = command("selftest", "--json").json["checks"]
    assert found["passed"] and 0 < found["speedup"] < 1
