"""From a case file with a material to its report, and to other frequencies."""

from dataclasses import replace

import numpy as np
import pytest

import jaxgeo

from .laws import SHEARING, as_fluid, coefficient, speed_and_density

CASE = """
frequencies = [400, 1600]
[water]
speed = 1500
[halfspace.material]
kind = "viscous grain shearing"
porosity = { between = [0.3, 0.6], value = 0.385 }
grain_density = 2.69
grain_modulus = 3.2e10
fluid_density = 1.023
fluid_modulus = 2.395e9
compressional_rigidity = 3.796e8
shear_rigidity = 1.711e7
strain_hardening = 0.0617
[data]
kind = "reflection"
angles = { first = 10, last = 80, count = 15 }
simulate = { sd = 0.01 }
"""


def test_a_porosity_is_inverted_saved_drawn_and_followed_to_other_frequencies(command, tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    command("invert", "case.toml", "--method", "grid", "--points", 1001, "--out", "result")
    found = jaxgeo.load_result("result")
    assert found.converged and found.names == ["halfspace.material.porosity"]
    assert found.statistics.mean[0] == pytest.approx(0.385, abs=3 * found.statistics.sd[0])
    assert (tmp_path / "result" / "figures" / "sediments.pdf").exists()

    median = replace(SHEARING, porosity=found.statistics.quantiles[1, 0])
    speed, loss = (panel.lines[0] for panel in jaxgeo.figures.sediments(found).axes)
    f = speed.get_xdata()
    k = 2 * np.pi * f / speed_and_density(median, f)[0]
    np.testing.assert_allclose(speed.get_ydata(), 2 * np.pi * f / k.real, rtol=2e-4)
    np.testing.assert_allclose(loss.get_ydata(), -8.686 * k.imag, rtol=2e-3)
    stated = [found.profile[name]["q50"][0] for name in ("speed", "density", "attenuation")]
    np.testing.assert_allclose(stated, as_fluid(median, 1000), rtol=2e-3)

    angles, best = np.array([20.0, 30, 60]), replace(SHEARING, porosity=found.best[0])
    k = 2 * np.pi * 2e4 / 1500 * np.cos(np.radians(angles))
    true = abs(coefficient(2e4, k, [], speed_and_density(best, 2e4)))
    np.testing.assert_allclose(
        jaxgeo.predict(found, None, None, [2e4], angles=angles).best[0], true
    )
