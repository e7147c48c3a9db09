"""Bayesian geoacoustic inversion on a differentiable normal-mode model."""

from importlib import import_module
from typing import Any

from jaxgeo.compute.startup import configure as _configure

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ["InputError", "InputWarning"],
    "ocean.media": ["HalfSpace", "Layer", "Wall", "Water"],
    "ocean.waveguide": ["Waveguide"],
    "ocean.materials": ["EffectiveDensityFluid", "GrainShearing"],
    "ocean.layers": ["Layers"],
    "ocean.variation": ["Change", "Variation"],
    "ocean.geometry": ["PhoneArray", "Source", "Track"],
    "ocean.towed": ["TowedArray"],
    "acoustics.solvers": ["Solver"],
    "data.observations": ["Observations"],
    "bayes.kinds.loss.table": ["Loss"],
    "bayes.kinds.dispersion.table": ["Dispersion"],
    "bayes.kinds.reflection.table": ["Reflection"],
    "bayes.kinds.waveform.data": ["Waveform"],
    "bayes.kinds.waveform.synthesis": ["synthesize"],
    "bayes.priors": ["Prior", "Tied"],
    "bayes.case": ["Case", "DataSet", "Errors", "Matching", "Shape"],
    "bayes.seabed.sediments": ["sediment"],
    "bayes.problem": ["Problem"],
    "bayes.simulation": ["simulate"],
    "analysis.modelling_errors": ["modelling_covariance"],
    "bayes.posterior": ["Posterior"],
    "inference.inversion": ["invert"],
    "analysis.evidence": ["evidence"],
    "analysis.information": ["resolve"],
    "analysis.comparison": ["compare"],
    "analysis.prediction": ["predict"],
    "formats.export.folder": ["export"],
    "formats.load": ["load"],
    "formats.results.result": ["load_result"],
    "report.folder": ["save"],
    "report.survey": ["survey"],
    "formats.results.survey": ["Survey", "load_survey"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted([*_HOMES, "figures"])

_configure()


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command starts without loading JAX."""
    if name == "figures":
        return import_module("jaxgeo.report.figures")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxgeo' has no attribute '{name}'")
    return getattr(import_module(f"jaxgeo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
