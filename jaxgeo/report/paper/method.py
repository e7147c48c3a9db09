"""A paragraph that states how a result was found, with the works that it should cite."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.ocean.materials import Porous

_JASA = "J. Acoust. Soc. Am."
_WORKS = {
    "Battle et al., 2004": "Battle, D. J., Gerstoft, P., Hodgkiss, W. S., Kuperman, W. A. and "
    "Nielsen, P. L. (2004). Bayesian model selection applied to self-noise geoacoustic inversion. "
    f"{_JASA} 116, 2043–2056.",
    "Buckingham, 2007": "Buckingham, M. J. (2007). On pore-fluid viscosity and the wave properties "
    f"of saturated granular materials including marine sediments. {_JASA} 122, 1486–1501.",
    "Collins, 1993": "Collins, M. D. (1993). A split-step Padé solution for the parabolic equation "
    f"method. {_JASA} 93, 1736–1742.",
    "Del Moral et al., 2006": "Del Moral, P., Doucet, A. and Jasra, A. (2006). Sequential Monte "
    "Carlo samplers. J. R. Stat. Soc. B 68, 411–436.",
    "Dosso et al., 2006": "Dosso, S. E., Nielsen, P. L. and Wilmut, M. J. (2006). Data error "
    f"covariance in matched-field geoacoustic inversion. {_JASA} 119, 208–219.",
    "Gerstoft and Mecklenbräuker, 1998": "Gerstoft, P. and Mecklenbräuker, C. F. (1998). Ocean "
    "acoustic inversion with estimation of a posteriori probability distributions. "
    f"{_JASA} 104, 808–819.",
    "Green, 1995": "Green, P. J. (1995). Reversible jump Markov chain Monte Carlo computation and "
    "Bayesian model determination. Biometrika 82, 711–732.",
    "Hoffman and Gelman, 2014": "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler: "
    "adaptively setting path lengths in Hamiltonian Monte Carlo. J. Mach. Learn. Res. 15, "
    "1593–1623.",
    "Huang et al., 2006": "Huang, C.-F., Gerstoft, P. and Hodgkiss, W. S. (2006). Uncertainty "
    f"analysis in matched-field geoacoustic inversions. {_JASA} 119, 197–207.",
    "Jensen et al., 2011": "Jensen, F. B., Kuperman, W. A., Porter, M. B. and Schmidt, H. (2011). "
    "Computational Ocean Acoustics, 2nd ed. Springer.",
    "Vehtari et al., 2024": "Vehtari, A., Simpson, D., Gelman, A., Yao, Y. and Gabry, J. (2024). "
    "Pareto smoothed importance sampling. J. Mach. Learn. Res. 25(72), 1–58.",
    "Williams, 2001": "Williams, K. L. (2001). An effective density fluid model for acoustic "
    f"propagation in sediments derived from Biot theory. {_JASA} 110, 2276–2281.",
}
_SOLVERS = {
    "wavenumber": "wavenumber integration (Jensen et al., 2011)",
    "modes": "trapped normal modes (Jensen et al., 2011)",
    "complex-modes": "complex normal modes (Jensen et al., 2011)",
    "adiabatic": "adiabatic normal modes (Jensen et al., 2011)",
    "parabolic": "a split-step Padé parabolic equation (Collins, 1993)",
}
_CLOSED_FORM = "the wave equation's solution in horizontal layers (Jensen et al., 2011)"
_SEARCHES = "independent searches by tempering and Levenberg–Marquardt optimisation"
_METHODS = {
    "auto": f"Its peaks were found in {_SEARCHES}, and it was then sampled by adaptive importance "
    "sampling from Gaussian mixtures, with the weights checked by their Pareto tail (Vehtari et "
    "al., 2024).",
    "search": f"Its greatest peak was sought in {_SEARCHES}, and it was not sampled.",
    "grid": "It was integrated on a grid (Gerstoft and Mecklenbräuker, 1998).",
    "nuts": "It was sampled by the No-U-Turn sampler (Hoffman and Gelman, 2014).",
    "hmc": "It was sampled by Hamiltonian Monte Carlo.",
    "smc": "It was sampled by sequential Monte Carlo (Del Moral et al., 2006).",
    "gibbs": "It was sampled by Metropolis–Gibbs sampling (Battle et al., 2004).",
    "ga": "It was estimated from the populations of a genetic algorithm (Gerstoft and "
    "Mecklenbräuker, 1998).",
    "montecarlo": "It was estimated from weighted draws of the prior.",
    "laplace": "It was approximated by a second-order expansion about each of its peaks.",
}
_JUMPS = (
    "The number of layers was itself unknown, and the posterior was sampled by reversible-jump "
    "Markov chain Monte Carlo (Green, 1995)."
)
_VARIANCES = {
    "marginalised": "an unknown variance that was integrated out (Huang et al., 2006)",
    "sampled": "an unknown variance that was sampled (Huang et al., 2006)",
    "ml": "the variance of greatest likelihood (Huang et al., 2006)",
    "map": "the most probable variance (Huang et al., 2006)",
    "given": "a given variance",
}


class Method(NamedTuple):
    paragraph: str
    references: list[str]

    def __str__(self) -> str:
        return "\n\n".join([self.paragraph, "References", *self.references]) + "\n"


def method(posterior: Posterior, overview: dict[str, Any]) -> Method:
    """`overview` is that of the problem as it was given."""
    model = model_of(posterior.problem)
    given = model_of(posterior.given or posterior.problem).datasets
    version = posterior.details["versions"]["jaxgeo"]
    sentences = [
        f"The seabed was estimated by Bayesian inversion with jaxgeo {version}.",
        *(each for sets in zip(model.datasets, given, strict=True) for each in _of_data(*sets)),
        *["The data sets were taken to be independent."] * (len(given) > 1),
        *_of_materials(model.span.baseline.waveguide.parts.values()),
        _of_priors(overview["parameters"]),
        _JUMPS
        if model.slots
        else _METHODS.get(posterior.method, f"The method was {posterior.method}."),
        f"The run evaluated {posterior.evaluations:,} models, and "
        + ("passed its test of convergence." if posterior.converged else "did not converge."),
    ]
    paragraph = " ".join(sentences)
    return Method(paragraph, [work for key, work in _WORKS.items() if key in paragraph])


def _of_data(settled: PreparedSet, given: PreparedSet) -> list[str]:
    observable, frequencies, errors = (
        settled.observable,
        settled.span.frequencies,
        given.case.errors,
    )
    ends = " to ".join(dict.fromkeys(f"{f:g}" for f in (frequencies.min(), frequencies.max())))
    at = f"{len(frequencies):,} frequencies from " * (len(frequencies) > 1) + f"{ends} Hz"
    solver = _SOLVERS.get(
        settled.engine.name, settled.engine.name if settled.takes_solver else _CLOSED_FORM
    )
    data = f"The {observable.kind} data, at {at}, were modelled by {solver}."
    if temperature := settled.case.errors.temperature:
        likelihood = f"exp(−misfit / {temperature:.3g}) (Gerstoft and Mecklenbräuker, 1998)"
        return [data, f"Their likelihood was {likelihood}."]
    words = "independent and Gaussian"
    if errors.covariance is not None:
        estimated = isinstance(errors.covariance, str)
        how = "estimated from the residuals (Dosso et al., 2006)" if estimated else "that was given"
        words = f"Gaussian, with a covariance {how}, and"
    elif getattr(errors, "snapshot_correlation", 0):
        words = "Gaussian and partly shared by the snapshots,"
    else:
        words += ", in proportion to their error bars and" if observable.has_error_bars else ","
    variance = _VARIANCES["sampled" if given.variances else errors.treatment]
    groups, counted = len(observable.sensors), _counts(given)
    apart = f", for each of their {groups} groups" * (groups > 1 and not settled.likelihood.shared)
    return [data, f"Their errors were taken to be {words} with {variance}{apart}.", *counted]


def _counts(given: PreparedSet) -> list[str]:
    """Those that a case states in place of the data's own."""
    errors = given.case.errors
    stated = {given.observable.counted: errors.sensors, "frequencies": errors.frequencies}
    stated["snapshots"] = None if errors.snapshots == 1 else errors.snapshots
    words = [f"{count:g} independent {name}" for name, count in stated.items() if count]
    return [f"They were counted as {_listed(words)}."] if words else []


def _of_materials(media: Any) -> list[str]:
    used = [own for medium in media if isinstance(own := getattr(medium, "material", None), Porous)]
    named = list(dict.fromkeys(f"{each.kind} model ({each.source})" for each in used))
    return [f"Sediments followed the {_listed(named)}."] if named else []


def _of_priors(parameters: Sequence[dict[str, Any]]) -> str:
    shapes = list(dict.fromkeys(each["prior"].partition(",")[0] for each in parameters))
    shapes = ["conditional" if " " in shape else shape for shape in shapes] or ["bounded"]
    return (
        f"The posterior joins this likelihood to {_listed(shapes)} priors, within the bounds that "
        "the table of estimates lists."
    )


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
