"""The kinds of figure, and the choices that each one takes."""

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes

from icprecode.errors import InputError
from icprecode.report.figures import (
    ber,
    constellation,
    convergence,
    distribution,
    rates,
    region,
    timing,
)
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.selection import Selection, Source

KINDS: dict[str, Callable[[Canvas, Sequence[Source], Selection], None]] = {
    "rate": rates.draw_sum,
    "user-rate": rates.draw_users,
    "ber": ber.draw,
    "region": region.draw,
    "time": timing.draw,
    "convergence": convergence.draw,
    "constellation": constellation.draw,
    "distribution": distribution.draw,
}
_WITH_AN_AXIS = ("rate", "user-rate", "ber", "time")


def draw(
    kind: str,
    sources: Sequence[Source],
    selection: Selection,
    title: str | None = None,
    into: Sequence[Axes] = (),
) -> Canvas:
    """A finished figure. The title defaults to the scenario's name, if all files share one."""
    if selection.detectors and kind != "ber":
        raise InputError(f"--detector applies to --kind ber, not to {kind}")
    if selection.realization is not None and kind in ("ber", "distribution"):
        raise InputError(f"--realization does not apply to --kind {kind}, which covers them all")
    if selection.x and kind not in _WITH_AN_AXIS:
        raise InputError(f"--x applies to --kind {', '.join(_WITH_AN_AXIS)}, not to {kind}")
    canvas = Canvas(into)
    KINDS[kind](canvas, sources, selection)
    names = {r.scenario["name"] for source in sources for r in source.contents.records.values()}
    if title is None:
        title = names.pop() if len(names) == 1 and not into else ""
    canvas.finish(title)
    return canvas
