"""The kinds of figure, and the choices that each one takes."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial

from matplotlib.axes import Axes

from icprecode.errors import InputError
from icprecode.report.figures import (
    band,
    ber,
    constellation,
    convergence,
    difference,
    distribution,
    objective,
    rates,
    region,
    throughput,
    timing,
)
from icprecode.report.figures.appearance import Appearance
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.selection import Selection, Source
from icprecode.scenario.cases import EBN0

KINDS: dict[str, Callable[[Canvas, Sequence[Source], Selection], None]] = {
    "rate": rates.draw,
    "user-rate": partial(rates.draw, by_user=True),
    "ber": partial(ber.draw, name="ber"),
    "user-ber": partial(ber.draw, name="ber", by_user=True),
    "fer": partial(ber.draw, name="fer"),
    "region": region.draw,
    "time": timing.draw,
    "convergence": convergence.draw,
    "constellation": constellation.draw,
    "distribution": distribution.draw,
    "user-distribution": partial(distribution.draw, by_user=True),
    "throughput": throughput.draw,
    "user-throughput": partial(throughput.draw, by_user=True),
    "objective": objective.draw,
    "throughput-objective": partial(objective.draw, delivered=True),
    "band": band.draw,
}
_CODED = ("ber", "fer", "user-ber")
_DELIVERED = ("throughput", "user-throughput", "throughput-objective")
_OF_RATES = ("rate", "user-rate", "region", "distribution", "user-distribution", "band")
_IN_A_METRIC = (*_OF_RATES, "objective")
_WITH_AN_AXIS = ("rate", "user-rate", "objective", *_CODED, "time", *_DELIVERED)


def draw(
    kind: str,
    sources: Sequence[Source],
    selection: Selection,
    title: str | None = None,
    into: Sequence[Axes] = (),
    appearance: Appearance | None = None,
) -> Canvas:
    """A finished figure.

    The title defaults to the scenario's name, if all files share one. A figure of a fixed size or
    in a caller's axes has none, as it will get a caption.
    """
    appearance = appearance or Appearance()
    for flag, given, kinds in (
        ("--detector", selection.detectors, (*_CODED, *_DELIVERED)),
        ("--bounds", selection.bounds, _CODED),
        ("--x", selection.x, _WITH_AN_AXIS),
        (f"--x {EBN0}", selection.x == EBN0, _CODED),
        ("--metric", selection.metric, _OF_RATES if selection.comparison else _IN_A_METRIC),
        ("--envelope", selection.envelope, ("region",)),
        ("--versus", selection.comparison, difference.KINDS),
    ):
        if given and kind not in kinds:
            raise InputError(f"{flag} applies to --kind {', '.join(kinds)}, not to {kind}")
    if into and (appearance.size or appearance.style):
        raise InputError("ax: its own figure sets the size and the style; remove those")
    if selection.realization is not None and (kind in _CODED or kind.endswith("distribution")):
        raise InputError(f"--realization does not apply to --kind {kind}, which covers them all")
    if selection.realization is not None and selection.comparison:
        raise InputError("--versus pairs all realizations; remove --realization")
    names = {r.settings.name for source in sources for r in source.contents.records.values()}
    if title is None:
        title = names.pop() if len(names) == 1 and not (into or appearance.size) else ""
    with nullcontext() if into else appearance.applied():
        canvas = Canvas(appearance, into)
        if selection.comparison:
            difference.draw(canvas, sources, selection, kind)
        else:
            KINDS[kind](canvas, sources, selection)
        canvas.finish(title)
    return canvas
