"""The kinds of figure, and the choices that each one takes."""

from collections.abc import Callable, Sequence

from icprecode.errors import InputError
from icprecode.report.figures import ber, constellation, convergence, distribution, rates
from icprecode.report.figures.canvas import Canvas
from icprecode.report.figures.selection import Selection, Source

KINDS: dict[str, Callable[[Sequence[Source], Selection], Canvas]] = {
    "rate": rates.draw_sum,
    "user-rate": rates.draw_users,
    "ber": ber.draw,
    "convergence": convergence.draw,
    "constellation": constellation.draw,
    "distribution": distribution.draw,
}


def draw(
    kind: str, sources: Sequence[Source], selection: Selection, title: str | None = None
) -> Canvas:
    """A finished figure. The title defaults to the scenario's name, if all files share one."""
    if selection.detectors and kind != "ber":
        raise InputError(f"--detector applies to --kind ber, not to {kind}")
    if selection.realization is not None and kind in ("ber", "distribution"):
        raise InputError(f"--realization does not apply to --kind {kind}, which covers them all")
    canvas = KINDS[kind](sources, selection)
    names = {source.results.scenario["name"] for source in sources}
    if title is None:
        title = names.pop() if len(names) == 1 else ""
    canvas.finish(title)
    return canvas
