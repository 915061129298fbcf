"""Received constellations: a row for each design, a column for each receiver and direction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from icprecode.model.band import by_group
from icprecode.report.figures.arrangement import Arrangement
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.points import Point, at_one_snr, chosen_points
from icprecode.report.figures.projection import MAX_CLASSES, Projection, project
from icprecode.report.figures.selection import Selection, Source
from icprecode.report.figures.series import absences
from icprecode.report.figures.style import Style, symbol_style, thin
from icprecode.report.figures.wording import SNR
from icprecode.spellings.messages import decibels
from icprecode.store.fields import transmission_of

_DIRECTIONS = ("strongest", "second")
_NOISE: Style = {"linestyle": ":"}


def draw(canvas: Canvas, sources: Sequence[Source], selection: Selection) -> None:
    realization = selection.realization or 0
    selection = replace(selection, realization=realization)
    points = at_one_snr(chosen_points(sources, selection, "precoders"), selection)
    arranged = Arrangement(sources, points, SNR, panels=False)
    snr = points[0].snr_db
    chosen = arranged.series
    views = [_views(series.points[0]) for series in chosen]
    columns = max(map(len, views))
    canvas.divide(len(chosen) * columns, columns, (2.9, 3.7))
    canvas.warnings += absences(sources, selection, chosen)
    classes = 0
    for row, series in enumerate(chosen):
        (point,) = series.points
        system = point.record.system(snr, realization)
        transmission = transmission_of(system, point.design, point.fields, 0)
        system = system.sending(transmission)
        band = system.channel.band
        middle = band.subcarriers // 2
        precoders = [
            by_group(g, band.groups)[band.group_of[middle]] for g in transmission.precoders
        ]
        system = system.on_subcarrier(middle)
        panels = canvas.panels[row * columns : (row + 1) * columns]
        for axes, (receiver, direction) in zip(panels, views[row]):
            alone = transmission.time_shares is not None
            sent = [g * (j == receiver or not alone) for j, g in enumerate(precoders)]
            seen = project(system, sent, receiver, direction)
            _scatter(canvas, axes, seen)
            classes = max(classes, seen.wanted.max() + 1)
            end = "user" if system.network.is_shared else "receiver"
            lines = [
                canvas.words_for(series),
                *filter(None, arranged.headings),
                f"{end} {receiver + 1}, SNR {decibels([snr])}",
            ]
            notes = [f"realization {realization + 1}"] if point.record.realizations > 1 else []
            notes += [] if band.is_flat else [f"subcarrier {middle + 1}"]
            notes += [] if seen.stream is None else [f"colors: stream {seen.stream + 1}"]
            notes += [f"{len(seen.points)} sampled"] if len(seen.points) < seen.total else []
            canvas.heading(axes, "\n".join([*lines, ", ".join(notes)]))
            along = f"{_DIRECTIONS[direction]} signal direction"
            axes.set_xlabel(f"Re, {along}\n(noise standard deviations)")
            axes.set_ylabel(f"Im, {along}")
        for axes in panels[len(views[row]) :]:
            axes.set_visible(False)

    for symbol in range(min(classes, MAX_CLASSES)):
        more = f", {symbol + MAX_CLASSES + 1}, ..." if symbol + MAX_CLASSES < classes else ""
        canvas.explain(
            f"Wanted symbol {symbol + 1}", symbol_style(symbol), f"Wanted symbol {symbol + 1}{more}"
        )
    canvas.explain("Noise, one standard deviation", _NOISE | thin())


def _views(point: Point) -> list[tuple[int, int]]:
    """Each receiver, with as many directions as its own signal can fill, up to two."""
    system = point.record.model
    return [
        (receiver, direction)
        for receiver, sizes in enumerate(
            zip(system.users.rx, system.users.tx, system.users.streams)
        )
        for direction in range(min(*sizes, len(_DIRECTIONS)))
    ]


def _scatter(canvas: Canvas, axes: Axes, seen: Projection) -> None:
    size = np.clip(45 / len(seen.points) ** 0.45, 1.8, 6)
    for symbol in np.unique(seen.wanted % MAX_CLASSES):
        points = seen.points[seen.wanted % MAX_CLASSES == symbol]
        style = symbol_style(symbol) | {"markersize": size, "markeredgewidth": size / 6}
        canvas.curve(axes, f"Wanted symbol {symbol + 1}", points.real, points.imag, style)
    axes.add_patch(Circle((0, 0), 1, fill=False, zorder=3, **_NOISE | thin()))
    reach = 1.12 * max(np.abs(seen.points.view(float)).max(), 1)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.locator_params(nbins=5)
