"""Each user's power and rate along the subcarriers of one realization."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icprecode.model.adapter.construction import message_words
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import at_one_snr, chosen_points
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import absences
from icprecode.report.figures.style import RATE_UNIT, Z_95, staggered
from icprecode.report.figures.wording import SNR
from icprecode.report.metrics import chosen_metric
from icprecode.report.subcarriers import AlongBand, along_band
from icprecode.spellings.messages import decibels
from icprecode.store.fields import transmission_of

_MOST_COLUMNS = 4
_MOST_BARS = 64  # subcarriers; a wider band has its intervals as a shaded strip
_PANEL_INCHES = (3.6, 2.4)
_HEADROOM = 1.08


def draw(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    realization = selection.realization or 0
    selection = replace(selection, realization=realization)
    points = chosen_points(
        sources,
        selection,
        "precoders for a band",
        "`icprecode rate`, on a scenario with the key `band`",
        lambda point: not point.record.settings.band.is_flat,
    )
    points = at_one_snr(points, selection)
    snr_db = points[0].snr_db
    arranged = Arrangement(sources, points, SNR, panels=False)
    canvas.warnings += absences(sources, selection, arranged.series)
    found: list[AlongBand] = []
    metrics = set()
    for series in arranged.series:
        (point,) = series.points
        system = point.record.system(snr_db, realization)
        sent = transmission_of(system, point.design, point.fields, 0)
        metric = chosen_metric(point.record.settings, selection.metric)
        metrics.add("Rate" if metric == "symbol" else "Bitwise rate")
        found.append(along_band(system, sent, metric != "symbol"))
    widest = max(points, key=lambda point: len(point.record.model.messages)).record
    messages = len(widest.model.messages)
    columns = min(messages, _MOST_COLUMNS)
    canvas.divide(2 * columns * -(-messages // columns), columns, _PANEL_INCHES)
    quantity = metrics.pop() if len(metrics) == 1 else "Rate in each file's metric"
    notes = [f"SNR {decibels([snr_db])}", *filter(None, arranged.headings)]
    notes += [f"realization {realization + 1}"] if widest.realizations > 1 else []
    for axes in canvas.panels:
        axes.set_visible(False)
    for message in range(messages):
        first = 2 * columns * (message // columns) + message % columns
        of_power = canvas.panels[first]
        of_rate = canvas.panels[first + columns]
        for index, (series, along) in enumerate(zip(arranged.series, found)):
            if message >= len(along.rates):
                continue
            rates = along.rates[message]
            margin = Z_95 * along.rates_stderr[message]
            x = np.arange(1, len(rates) + 1)
            style = series.style | {"markevery": staggered(len(x), index, len(found))}
            name = canvas.explain_series(series, series.style)
            canvas.curve(
                of_power, name, x, along.powers[message], style | {"drawstyle": "steps-mid"}
            )
            ends = (rates - margin).clip(0), rates + margin
            canvas.curve(of_rate, name, x, rates, style, ends if len(x) <= _MOST_BARS else None)
            if len(x) > _MOST_BARS:
                of_rate.fill_between(x, *ends, color=style["color"], alpha=0.25, linewidth=0)
        canvas.heading(of_power, ", ".join([message_words(widest.model, message), *notes]))
        of_power.set_ylabel("Power over the mean limit")
        of_rate.set_ylabel(f"{quantity} ({RATE_UNIT})")
        highest = [max(getattr(x, name).max() for x in found) for name in ("powers", "rates")]
        for axes, top in zip((of_power, of_rate), highest):
            axes.set(visible=True, xlabel="Subcarrier", ylim=(0, _HEADROOM * top or 1))
            axes.locator_params(axis="x", integer=True)
