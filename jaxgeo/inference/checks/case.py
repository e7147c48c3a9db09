"""What can be said of a case before any work."""

from jaxgeo.bayes.problem import Problem


def notices(problem: Problem) -> list[str]:
    case, family, found = problem.case, problem._forward.family, []
    if case.solver.name == "modes" and not problem._forward.always_traps():
        found.append(
            "Part of the prior traps no mode, and there the solver 'modes' gives no field, so "
            "those seabeds are ruled out whatever the data say. Use --solver wavenumber."
        )
    if family.walls[1] is None and (family.deepest > family.length.sum(1) + 1e-6).any():
        found.append(
            "The source or a phone can lie in the half-space. Check their depths and the bounds."
        )
    if case.errors.loading:
        found.append(
            f"The covariance's diagonal is loaded by {case.errors.loading:g} of its mean, as "
            "errors.loading asks."
        )
    return found
