"""The empirical distribution of the sum rate over channel realizations, at one SNR."""

from collections.abc import Sequence

import numpy as np

from icprecode.report.figures import references
from icprecode.report.figures.canvas import Canvas, heading
from icprecode.report.figures.selection import Selection, Source, decibels
from icprecode.report.figures.series import absences, at_one_snr, chosen_series
from icprecode.report.figures.style import RATE_UNIT, WIDE, curve_style, staggered


def draw(sources: Sequence[Source], selection: Selection) -> Canvas:
    stored = chosen_series(
        sources,
        selection,
        "rates over several realizations",
        "`icprecode rate`, on `channels: {model: rayleigh, realizations: 100}` or the like",
        lambda series: series.results.realizations > 1,
    )
    snr, chosen = at_one_snr(stored, selection)
    canvas = Canvas()
    (axes,) = canvas.panels
    canvas.warnings += absences(sources, selection, chosen)
    for index, series in enumerate(chosen):
        fields, style = series.fields(snr), curve_style(series.design, series.file)
        rates = np.sort(fields["rates"].sum(axis=1))
        name = series.name
        if wide := np.count_nonzero(fields["accurate"] == 0):
            name += f" ({wide} of {len(rates)} wide)"
            canvas.warnings.append(f"{series.name} is in {wide} realizations {WIDE}")
        first, step = staggered(len(rates), index, len(chosen))
        axes.plot(
            np.concatenate([rates[:1], rates]),
            np.arange(len(rates) + 1) / len(rates),
            drawstyle="steps-post",
            markevery=(first + 1, step),
            label=name,
            **style,
        )
        canvas.explain(name, style)
        canvas.warnings += series.gaps()
    references.saturation(canvas, axes.axvline, {s: s.rows() for s in chosen}, None)
    heading(axes, f"SNR {decibels([snr])}")
    axes.set(xlabel=f"Sum rate ({RATE_UNIT})", ylabel="Cumulative share of realizations")
    axes.set_ylim(0, 1.03)
    return canvas
