"""The exact field's cost: beside trapped modes, with shear, at many ranges, and differentiated."""

from dataclasses import replace

import numpy as np

from benchmarks.harness import apart, found, in_turn, load, per_model, typical
from jaxgeo.bayes.problem import model_of

CASES = "elba", "elba_two_layers", "ys3", "asiaexcsdm135", "sbcex17"
_ROWS, _GRADIENTS, _JACOBIANS = 256, 32, 8  # models in a batch of each


def _beside_modes(name):
    return [per_model(load(name, solver)) for solver in ("exact", "modes")]


def exact():
    for name in found(*CASES, "workshop97"):
        ours, trapped = apart(_beside_modes, name, cores=1)
        yield "the exact field: one model, one core", name, 1e6 * ours, "µs"
        yield "the exact field over trapped modes", name, ours / trapped, "×"


def _solid(fluid):
    from jaxgeo import Prior

    guide = fluid.case.waveguide
    floor = replace(guide.floor, shear_speed=Prior((200, 800)), shear_attenuation=0.5)
    return fluid.replace(waveguide=replace(guide, floor=floor))


def _towed(problem, count):
    """Phones at one depth, from 1 to 6 km."""
    from jaxgeo import Case, Observations, PhoneArray, Problem

    case, frequencies = problem.case, problem.frequencies
    towed = Case(
        frequencies=frequencies,
        waveguide=case.waveguide,
        source=replace(case.source, range=1000.0),
        array=PhoneArray(depths=np.full(count, 60.0), x=np.linspace(0, 5000, count)),
        data=Observations(frequencies, np.ones((len(frequencies), count)) + 0j),
        solver=case.solver,
    )
    return Problem(towed)


def _share_of_peak(problem, seconds):
    """The solver's matrix products alone, over the speed of a large one."""
    plan, matrix = (
        model_of(problem).datasets[0].predictor.field.bands[0].plan,
        np.ones((1500, 1500)),
    )
    blocks, nodes, samples = plan.shape
    steps = (
        4
        * plan.points.shape[1]
        * (4 * (plan.depth.size[1] - plan.known) + problem.case.array.count)
    )
    work = 2 * blocks * samples * (8 * nodes + steps)
    return 100 * work / seconds / (2 * 1500**3 / typical(lambda: matrix @ matrix))


def _variations(name):
    problem = load(name, "wavenumber")
    fluid, many, two = map(per_model, [problem, _towed(problem, 200), _towed(problem, 2)])
    return per_model(_solid(problem)) / fluid, many / two, _share_of_peak(problem, fluid)


def exact_variations():
    name = found("elba", "workshop97")[0]
    solid, ranges, share = apart(_variations, name, cores=1)
    yield "a solid half-space over a fluid one", name, solid, "×"
    yield "200 ranges from 1 to 6 km over the two end ranges", name, ranges, "×"
    yield "the exact field's share of the core's peak arithmetic, at least", name, share, "%"


def _derivatives(name):
    """In a user's own `jit` and `vmap`."""
    import jax

    from tests.helpers import prior_draws

    problem = load(name, "exact")
    xs = prior_draws(problem, _ROWS)

    def batch(function, rows):
        call = jax.jit(jax.vmap(function))
        return lambda: jax.block_until_ready(call(xs[:rows]))

    calls = [
        lambda: problem.misfits(xs),
        batch(problem.misfit, _GRADIENTS),
        batch(jax.value_and_grad(problem.misfit), _GRADIENTS),
        batch(jax.jacfwd(problem.field), _JACOBIANS),
    ]
    return list(in_turn(calls) / [_ROWS, _GRADIENTS, _GRADIENTS, _JACOBIANS * len(problem.names)])


def exact_derivatives():
    name = found("elba", "workshop97")[0]
    batch, value, both, jacobian = apart(_derivatives, name, cores=1)
    yield "the exact field in a user's own jit", name, 1e6 * value, "µs"
    yield "the exact field in a user's own jit, over misfits", name, value / batch, "×"
    yield "its value and gradient, over that value", name, both / value, "×"
    yield "its Jacobian for each parameter, over that value", name, jacobian / value, "×"
