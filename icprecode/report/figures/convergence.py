"""The objective along each search, with one panel for each SNR."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.ticker import MaxNLocator

from icprecode.report.figures.canvas import Canvas, heading
from icprecode.report.figures.selection import Selection, Source, decibels
from icprecode.report.figures.series import Series, absences, chosen_series
from icprecode.report.figures.style import RATE_UNIT, curve_style, staggered

_DEFAULT_PANELS = 20


def draw(sources: Sequence[Source], selection: Selection) -> Canvas:
    realization = selection.realization or 0
    selection = replace(selection, realization=realization)
    chosen = chosen_series(
        sources,
        selection,
        "convergence traces",
        "`icprecode optimize`",
        lambda series: "trace" in series.results.sheets[series.design].fields,
    )
    stored = sorted({snr for series in chosen for snr in series.items})
    grid = stored if selection.snr_db else stored[:: -(-len(stored) // _DEFAULT_PANELS)]
    canvas = Canvas(len(grid), size=(3.2, 2.6)) if len(grid) > 1 else Canvas()
    canvas.warnings += absences(sources, selection, chosen)
    if grid != stored:
        canvas.warnings.append(f"{len(grid)} of {len(stored)} SNRs are shown; choose with --snr")

    objectives = {_objective(series) for series in chosen}
    mixed, fading = len(objectives) > 1, any(s.results.realizations > 1 for s in chosen)
    quantity = "Objective" if mixed else objectives.pop().capitalize()
    for axes, snr in zip(canvas.panels, grid):
        traces = {series: _trace(series, snr) for series in chosen if snr in series.items}
        longest = max(2, *map(len, traces.values())) - 1
        for index, (series, trace) in enumerate(traces.items()):
            first, step = staggered(longest + 1, index, len(traces))
            style = curve_style(series.design, series.file)
            name = f"{series.name}: {_objective(series)}" if mixed else series.name
            axes.plot(trace, label=name, markevery=(min(first, len(trace) - 1), step), **style)
            canvas.explain(name, style)
        heading(axes, f"SNR {decibels([snr])}" + f", realization {realization + 1}" * fading)
        axes.set(xlabel="Iteration", xlim=(-0.05 * longest, 1.05 * longest))
        axes.set_ylabel(quantity + ("\n" if len(quantity) > 17 else " ") + f"({RATE_UNIT})")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="y", useOffset=False)
        low, high = axes.get_ylim()
        margin = max(0.01 * high - (high - low), 0) / 2  # keeps rounding from filling a panel
        axes.set_ylim(low - margin, high + margin)
    return canvas


def _trace(series: Series, snr_db: float) -> np.ndarray:
    padded = series.fields(snr_db)["trace"][0]
    return padded[np.isfinite(padded)]


def _objective(series: Series) -> str:
    """What the search maximized. Only `optimized` follows the scenario's objective and metric."""
    scenario, free = series.results.scenario, series.design == "optimized"
    weighted = "weighted " if any(weight != 1 for weight in scenario["weights"]) else ""
    bitwise = "bitwise " if free and scenario["metric"] == "bitwise" else ""
    if free and scenario["objective"] == "max-min":
        return f"minimum {weighted}{bitwise}rate"
    return f"{weighted}{bitwise}sum rate"
