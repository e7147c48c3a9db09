"""The best fit alone: independent populations are annealed, and their best models polished."""

import numpy as np

from jaxgeo.inference.polish import Peaks, polish, starting_points
from jaxgeo.inference.posterior import Posterior
from jaxgeo.inference.run import Run
from jaxgeo.inference.tempering import temper

_POPULATIONS, _MOST_POPULATIONS = 3, 6


def find_peaks(run: Run, populations: int = _POPULATIONS) -> list[Peaks]:
    """The peaks that each population leads to."""
    found = []
    for n in range(populations):

        def progress(done: float, n: int = n) -> None:
            run.progress("Searching", (n + done) / populations)

        count = run.scaled(np.clip(96 * run.size, 512, 2048))
        particles = temper(run.score, run.random, count, run.size, progress, thoroughness=0.5)
        found.append(starting_points(run, particles.u, particles.scores, 4))
    return [polish(run, starts) for starts in found]


def best_fit(run: Run, populations: int = _POPULATIONS) -> np.ndarray:
    return max(find_peaks(run, populations), key=lambda peaks: peaks.heights[0]).x[0]


def search(run: Run) -> Posterior:
    found = find_peaks(run)
    while (agreed := _repeats(found)) < 2 and len(found) < _MOST_POPULATIONS:
        found += find_peaks(run, 1)
    if agreed < 2:
        run.warn(
            f"The search has not converged: only one of {len(found)} populations reached this fit, "
            "so a better one may exist. Repeat it with a larger --effort."
        )
    best = max(found, key=lambda peaks: peaks.heights[0]).x[0]
    trace = np.array([[n + 1, peaks.heights[0]] for n, peaks in enumerate(found)])
    return Posterior(
        problem=run.problem,
        draws=best[None, None],
        best=best,
        statistics=None,
        converged=agreed >= 2,
        arrays={"populations": trace},
    )


def _repeats(found: list[Peaks]) -> int:
    heights = np.array([peaks.heights[0] for peaks in found])
    return int((heights > heights.max() - 0.5).sum())
