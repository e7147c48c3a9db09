"""What importing jaxgeo changes, and what is shared between problems."""

import os
import subprocess
import sys
import warnings
from unittest.mock import Mock

import jax
import numpy as np
import pytest

import jaxgeo
from jaxgeo import Errors, InputError, Layer, Prior, Waveguide
from jaxgeo.compute import fusion
from jaxgeo.compute.sharing import built_once
from jaxgeo.compute.startup import prune

from ..helpers import WORKSHOP, pekeris


def python(program, **variables):
    env = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    run = subprocess.run(
        [sys.executable, "-c", program], env=env | variables, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


@pytest.mark.parametrize("imports", ["jaxgeo, jax", "jax, jaxgeo"])
def test_importing_sets_jax_up_and_leaves_the_environment_alone(imports, tmp_path):
    program = f"""
import os
before = dict(os.environ)
import {imports}
changed = [key for key in os.environ if key.startswith(("JAX", "XLA", "OPENBLAS", "OMP"))
           and os.environ[key] != before.get(key)]
print(len(changed), jax.numpy.ones(1).dtype, jax.config.jax_compilation_cache_dir)
"""
    changed, kind, cache = python(program, XDG_CACHE_HOME=str(tmp_path))
    assert (changed, kind) == ("0", "float64")
    assert sys.platform != "linux" or cache == str(tmp_path / "jaxgeo")


def test_results_stay_in_double_precision_when_a_user_switches_it_off(workshop):
    program = """
import jax, jaxgeo
problem = jaxgeo.load("workshop97", solver="modes")
x = problem.baseline
print(jax.numpy.ones(1).dtype, float(problem.misfit(x)), problem.misfits([x])[0])
"""
    kind, *values = python(program, JAX_ENABLE_X64="0")
    assert kind == "float32"
    np.testing.assert_allclose(list(map(float, values)), workshop.misfit(workshop.baseline), 1e-10)


@pytest.mark.parametrize(
    ("plugin", "variables", "reserves"),
    [
        ("jax_cuda12_plugin", {}, "False"),
        ("jax_cuda13_plugin", {"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "True"),
    ],
)
def test_a_gpus_memory_is_not_reserved_unless_the_user_asks(plugin, variables, reserves, tmp_path):
    """JAX starts an empty stand-in for the plugin, with the options that the real one gives."""
    (tmp_path / plugin).mkdir()
    program = f"""
import sys
sys.path.append({str(tmp_path)!r})
import jaxgeo
from jax._src import xla_bridge
from jaxlib import xla_client
xla_client.pjrt_plugin_initialized = lambda name: True
xla_client.make_c_api_client = lambda name, options, *_: print(options.get("preallocate"))
xla_bridge.make_pjrt_c_api_client("cuda", xla_client.generate_pjrt_gpu_plugin_options())
"""
    assert python(program, **variables) == [reserves]


@pytest.mark.parametrize("unknown", [{}, {"xla_no_such_option": True}])
def test_an_unknown_compiler_option_drops_only_itself(unknown, monkeypatch):
    known = {"xla_cpu_multi_thread_eigen": False, "xla_backend_optimization_level": 1}
    monkeypatch.setattr(fusion, "_cpu_options", lambda *_, **__: unknown | known)
    monkeypatch.setattr(jax, "jit", jit := Mock(wraps=jax.jit))
    assert fusion.unknown_options() == list(unknown)
    assert unknown or jit.call_count == 1
    assert fusion.compiled(lambda x: -x)(1.0) == -1
    assert jit.call_args.kwargs["compiler_options"] == known


def test_a_deprecated_call_fails_the_tests_only_if_it_is_ours():
    def warn_from(module):
        warnings.warn_explicit("old", DeprecationWarning, "file.py", 1, module)

    with pytest.raises(DeprecationWarning):
        warn_from("jaxgeo.compute.batch")
    with warnings.catch_warnings(record=True):
        warn_from("numpyro.infer")


def test_the_cache_loses_its_oldest_entries_first(tmp_path):
    for n in range(5):
        (tmp_path / f"{n}-cache").write_bytes(bytes(100))
        os.utime(tmp_path / f"{n}-cache", (n, n))
    (tmp_path / "mine").write_bytes(bytes(1000))
    prune(tmp_path, 250)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["3-cache", "4-cache", "mine"]


def test_problems_that_differ_in_a_variances_prior_share_no_density(workshop):
    for log in False, True:
        problem = workshop.replace(errors=Errors(variance=Prior((1e-5, 1e-1), log=log)))
        x = np.append(workshop.baseline, 1e-4)
        expected = problem.log_likelihood(x) + problem.log_prior(x)
        assert float(problem.log_density(x)) == pytest.approx(float(expected), abs=1e-9)


def test_what_could_close_over_something_cannot_be_shared():
    def inner():
        return hidden

    hidden = 1
    for build in inner, lambda: 1, Prior((0, 1)).quantile:
        with pytest.raises(TypeError, match="close over"):
            built_once(build)


def test_too_many_layers_are_refused_at_once(tmp_path, compilations):
    sea, layer = pekeris(), Layer(thickness=1, speed=1600, density=1.5)
    with pytest.raises(InputError, match="501 layers, over the limit of 500"):
        Waveguide(water=sea.water, floor=sea.floor, layers=(layer,) * 501)
    (tmp_path / "a.toml").write_text(WORKSHOP + "[[layer]]\nthickness = 1\n" * 5000)
    with pytest.raises(InputError, match="a.toml.*5,001 layers"):
        jaxgeo.load(tmp_path / "a.toml")
    assert not compilations
