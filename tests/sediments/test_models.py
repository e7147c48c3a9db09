"""Viscous grain shearing and the effective density fluid."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxgeo
from jaxgeo import Case, HalfSpace, Layer, Layers, PhoneArray, Prior, Problem, Source, Water

from .. import hankel
from ..helpers import differences, distance, prior_draws
from .laws import SHEARING, SLIPPING, as_fluid, coefficient, speed_and_density, wood

BOTH = pytest.mark.parametrize("sand", [SHEARING, SLIPPING], ids=["shearing", "slipping"])
WATER, DEPTHS = Water(depth=30.0, speed=1500.0), [5.0, 12.0, 21.0, 29.0]
ANGLES = jaxgeo.Reflection(frequency=[[200], [2000]], angle=[10, 25, 40, 85])


def sea(layer, floor, water=WATER, **others):
    layers = (Layer(thickness=4.0, material=layer),)
    return jaxgeo.Waveguide(water=water, layers=layers, floor=HalfSpace(material=floor), **others)


def at_phones(waveguide, solver, frequencies=(150.0, 400.0)):
    source, array = Source(range=800.0, depth=10.0), PhoneArray(depths=DEPTHS)
    return Case(
        frequencies=frequencies, waveguide=waveguide, source=source, array=array, solver=solver
    )


def true_coefficients(layers, floor):
    def at(f):
        k = 2 * np.pi * f / 1500 * np.cos(np.radians(ANGLES.angle[:4]))
        own = [(h, *speed_and_density(sand, f)) for h, sand in layers]
        return abs(coefficient(f, k, own, speed_and_density(floor, f)))

    return np.concatenate([at(f) for f in ANGLES.frequencies])


def test_speed_and_attenuation_are_those_of_the_reference(reference):
    f, *columns = np.loadtxt(reference / "sediment_models.csv", delimiter=",", skiprows=1).T
    for sand, speed, loss in (SHEARING, *columns[:2]), (SLIPPING, *columns[2:]):
        k = 2 * np.pi * f / sand.complex_speed(f)
        np.testing.assert_allclose(2 * np.pi * f / k.real, speed, rtol=1e-6)
        np.testing.assert_allclose(-k.imag * 20 / np.log(10), loss, rtol=1e-4)


@BOTH
def test_the_speed_at_low_frequencies_is_woods(sand):
    assert sand.complex_speed(1e-3) == pytest.approx(np.sqrt(np.divide(*wood(sand))), rel=1e-6)


def test_the_effective_density_holds_from_clay_to_gravel():
    sand = replace(SLIPPING, permeability=np.geomspace(1e-14, 1e-7, 40)[:, None])
    f = np.geomspace(30, 1e6, 50)
    found, true = sand.effective_density(f), speed_and_density(sand, f)[1]
    np.testing.assert_allclose(found.real, true.real, rtol=1e-6)
    np.testing.assert_allclose(found.imag, true.imag, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize(
    ("sand", "solver", "water", "tolerance"),
    [
        (SHEARING, "wavenumber", WATER, 1e-3),
        (SLIPPING, "wavenumber", WATER, 1e-3),
        (SLIPPING, "wavenumber", Water(depth=30.0, speed=[1510.0, 1495.0], linear="1/c2"), 1e-3),
        (SLIPPING, "parabolic", WATER, 3e-2),
    ],
)
@pytest.mark.long("sand1", "sand2", "parabolic")
def test_the_field_over_a_range_of_porosities_is_the_oracles(sand, solver, water, tolerance):
    unknown = replace(sand, porosity=Prior((0.35, 0.9)))
    problem = Problem(at_phones(sea(unknown, sand, water), solver))
    for porosity in 0.36, 0.78:
        for f, found in zip(problem.frequencies, problem.field([porosity])[:, 0], strict=True):
            speed, density, loss = as_fluid(replace(sand, porosity=porosity), f)
            rows = [(0, 30, *np.broadcast_to(water.speed, 2), 1, 0)]
            rows += [(30, 34, speed, speed, density, loss)]
            true = hankel.pressure(hankel.Sea(rows, as_fluid(sand, f)), f, 10, DEPTHS, [800])
            assert distance(found, true[:, 0]) < tolerance


@pytest.mark.validate
def test_a_complex_density_counts_among_solids():
    """Under a film of solid that is too thin and soft to matter."""
    film = Layer(thickness=1e-5, speed=1500.0, density=1.0, shear_speed=30.0, shear_attenuation=1.0)
    bare = sea(replace(SLIPPING, porosity=0.5), SLIPPING)
    fields = [
        Problem(at_phones(each, "wavenumber", [400.0])).field([])
        for each in (bare, replace(bare, layers=(film, *bare.layers)))
    ]
    assert distance(*fields) < 2e-3


def test_a_rough_face_has_the_complex_density_beneath_it():
    """Over the same sand, it takes from the reflection just what Kirchhoff's factor does."""
    layers = (Layer(thickness=4.0, material=SLIPPING, roughness=0.05),)
    rough = replace(sea(SLIPPING, SLIPPING), layers=layers)
    vertical = 2 * np.pi * ANGLES.frequency / 1500 * np.sin(np.radians(ANGLES.angle))
    true = true_coefficients([], SLIPPING) * np.exp(-2 * (0.05 * vertical) ** 2)
    found = Problem(Case(waveguide=rough, data=ANGLES)).field([])
    np.testing.assert_allclose(found, true, atol=1e-6)


@pytest.mark.parametrize("solver", ["modes", "complex-modes", "adiabatic"])
def test_a_solver_that_takes_no_complex_density_says_so(solver):
    with pytest.raises(jaxgeo.InputError, match=f"{solver} takes no complex density"):
        Problem(at_phones(sea(SHEARING, SLIPPING), solver))


@BOTH
@pytest.mark.long("slipping")
def test_reflection_and_its_gradient(sand):
    own = {"permeability": Prior((1e-12, 1e-10), log=True)} if sand is SLIPPING else {}
    unknown = replace(sand, porosity=Prior((0.4, 0.8)), **own)
    problem = Problem(Case(waveguide=sea(unknown, sand), data=ANGLES))
    x = problem.baseline
    known = replace(sand, **dict(zip(["porosity", *own], x, strict=True)))
    np.testing.assert_allclose(problem.field(x), true_coefficients([(4, known)], sand), atol=1e-6)
    slopes = differences(problem, jax.vmap(problem.field), x, 1e-5)
    found = jax.jacrev(problem.field)(x) * (problem.upper - problem.lower)
    assert distance(found.T, slopes) < 1e-5


def test_each_of_an_unknown_number_of_layers_has_its_own_porosity():
    sand = SHEARING
    unknown = replace(sand, porosity=Prior((0.4, 0.8)))
    layers = Layers(count=Prior((1, 3)), depth=3.0, material=unknown)
    guide = jaxgeo.Waveguide(water=WATER, floor=HalfSpace(material=sand))
    problem = Problem(Case(waveguide=guide, layers=layers, data=ANGLES))
    for x in prior_draws(problem, 5):
        named = dict(zip(problem.names, x, strict=True))
        used = sorted(
            (named[f"layers.bottom{n}"], named[f"layers.material.porosity{n}"])
            for n in range(1, int(named["layers.count"]) + 1)
        )
        heights = np.diff([bottom for bottom, _ in used], prepend=0)
        stack = [(h, replace(sand, porosity=p)) for h, (_, p) in zip(heights, used, strict=True)]
        np.testing.assert_allclose(problem.field(x), true_coefficients(stack, sand), atol=1e-6)


@pytest.mark.parametrize(
    ("floor", "message"),
    [
        (HalfSpace(material=SHEARING, speed=1700), "halfspace.speed: the material gives it"),
        (HalfSpace(speed=1700), "halfspace.density: it is missing"),
        (HalfSpace(material=SLIPPING, shear_speed=90), "shear_speed: this material is a fluid"),
        (HalfSpace(material=replace(SHEARING, porosity=40)), "porosity: it is 40. Keep it"),
        (HalfSpace(material=replace(SHEARING, grain_density=2650)), "looks like kg/m³"),
        (HalfSpace(material=replace(SHEARING, grain_modulus=36)), "grain_modulus: it is 36 Pa"),
        (HalfSpace(material=replace(SLIPPING, permeability=0)), "permeability: it is 0 m²"),
    ],
)
def test_a_medium_that_makes_no_sense_is_refused(floor, message):
    with pytest.raises(jaxgeo.InputError, match=message):
        Problem(Case(waveguide=jaxgeo.Waveguide(water=WATER, floor=floor), data=ANGLES))
