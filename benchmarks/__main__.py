"""Run the sections that are named, or all of them, and write a table and a figure."""

import sys

from matplotlib.figure import Figure

from benchmarks import accelerator, broadband, exact, models, peers, runs, solvers, surveys, tables
from benchmarks.harness import ROOT, process

SECTIONS = [
    exact.exact,
    exact.exact_variations,
    exact.exact_derivatives,
    broadband.broadband,
    models.speed,
    peers.saga,
    peers.toolbox,
    peers.release,
    models.cores,
    models.references,
    models.derivatives,
    models.growth,
    solvers.solvers,
    runs.compiling,
    runs.grids,
    runs.exact_grid,
    runs.methods,
    runs.commands,
    runs.defaults,
    accelerator.host,
    accelerator.gpu_path,
    runs.long_defaults,
    runs.long_layers,
    surveys.tow,
    surveys.stations,
    surveys.long_survey,
    peers.long_release,
    runs.long_grids,
    runs.recording,
    runs.cast,
    tables.data_sets,
    tables.long_table,
]
named = {section.__name__: section for section in SECTIONS}
if unknown := set(sys.argv[1:]) - set(named):
    sys.exit(f"There is no section {unknown.pop()}. Choose from: {' '.join(named)}")

out, results = ROOT / "benchmarks" / "out", {}
out.mkdir(exist_ok=True)
lines = [process(["-m", "jaxgeo", "devices"])[0], "| Measure | Case | Value |", "|---|---|---|"]
for name in sys.argv[1:] or named:
    for measure, case, value, unit in named[name]():
        if value is not None:
            results.setdefault(f"{name} ({unit})".removesuffix(" ()"), {})[f"{measure} {case}"] = (
                value
            )
        lines.append(f"| {measure} | {case} | {'' if value is None else f'{value:.3g} {unit}'} |")
        print(lines[-1], flush=True)
    (out / "table.md").write_text("\n".join(lines) + "\n")

if not results:
    sys.exit()
heights = [len(bars) + 3 for bars in results.values()]
figure = Figure(figsize=(10, 0.2 * sum(heights) + 0.5), layout="constrained")
axes = figure.subplots(len(results), height_ratios=heights, squeeze=False)[:, 0]
for ax, (title, bars) in zip(axes, results.items(), strict=True):
    ax.bar_label(ax.barh(list(bars), list(bars.values()), log=True), fmt="%.3g", fontsize=7)
    ax.set_title(title, fontsize=9)
    ax.tick_params(labelsize=7, which="both")
    ax.invert_yaxis()
figure.savefig(out / "figure.png", dpi=100)
print(f"Wrote table.md and figure.png in {out}")
