"""The part of some results that a figure, an export or a look-up asks for."""

from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

from icprecode.errors import InputError, caution
from icprecode.model.receivers import DETECTORS
from icprecode.scenario.design_names import ours, parse_design
from icprecode.scenario.overrides import dotted_key
from icprecode.scenario.where import Conditions, Where, swept_key
from icprecode.search.settings import METRICS
from icprecode.spellings.grids import parse_grid
from icprecode.spellings.python_values import to_node
from icprecode.spellings.words import parse_choice
from icprecode.store.contents import Contents

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

T = TypeVar("T")


def chosen_cases(files: Collection[Contents], where: Conditions) -> list[Contents]:
    """Each file with only the cases that pass."""
    if not where:
        return list(files)
    test = Where(where, [record.case for each in files for record in each.records.values()])
    return [
        each.having(*(r for r in each.records.values() if test.passes(r.case))) for each in files
    ]


def chosen_designs(
    files: Collection[Contents], designs: Any, flag: str = "--design"
) -> tuple[str, ...]:
    stored = {name: None for each in files for r in each.records.values() for name in r.all_designs}
    names = (getattr(design, "__name__", design) for design in _listed(designs))
    return tuple(dict.fromkeys(_flag(flag, parse_design, name, stored) for name in names))


def chosen_grid(snr_db: Any) -> tuple[float, ...]:
    return () if snr_db is None else _flag("--snr", parse_grid, to_node(snr_db))


def parse_metric(metric: Any) -> str | None:
    return None if metric is None else _flag("--metric", parse_choice, metric, METRICS, "metric")


def check_realization(realization: Any) -> None:
    if realization is not None and not (
        isinstance(realization, Integral) and int(realization) >= 0
    ):
        raise InputError(f"realization: expected a whole number from 0, found {realization!r}")


def figure_of(
    files: Mapping[str, Contents],
    kind: str,
    x: str | None,
    where: Conditions,
    designs: Any,
    snr_db: Any,
    detectors: Any,
    realization: int | None,
    title: str | None,
    into: Sequence["Axes"] = (),
    bounds: bool = False,
    metric: str | None = None,
    **looks: Any,
) -> "Figure":
    """A figure of one or more files, which are listed by their labels.

    `looks` are the fields of an Appearance as users give them, or None.
    """
    from icprecode.report.figures import appearance
    from icprecode.report.figures.kinds import KINDS, draw  # matplotlib is slow to import
    from icprecode.report.figures.selection import Selection, Source

    check_realization(realization)
    if not all(hasattr(axes, "plot") for axes in into):
        raise InputError("ax: expected matplotlib axes")
    kind = _flag("--kind", parse_choice, kind, list(KINDS), "kind")
    budget = any(
        "noise_dbm" in r.scenario for each in files.values() for r in each.records.values()
    )
    levels = ["snr_db", *["power_dbm"] * budget]
    if x is not None and (x := _flag("--x", dotted_key, x)) not in levels:
        _flag(
            "--x", swept_key, x, list({key: None for each in files.values() for key in each.keys})
        )
    selection = Selection(
        chosen_designs(files.values(), designs),
        chosen_grid(snr_db),
        tuple(
            _flag("--detector", parse_choice, d, list(DETECTORS), "detector")
            for d in _listed(detectors)
        ),
        realization,
        x,
        bool(bounds),
        parse_metric(metric),
    )
    parsers: dict[str, Callable[[Any], Any]] = {
        "size": appearance.parse_size,
        "style": appearance.parse_style,
        "xlim": appearance.parse_limits,
        "ylim": appearance.parse_limits,
        "legend": appearance.parse_legend,
    }
    looks = {
        k: _flag(f"--{k}", parsers[k], value) for k, value in looks.items() if value is not None
    }
    if "legend" in looks:  # our designs may be named in any spelling
        looks["legend"] = {ours(name) or name: text for name, text in looks["legend"].items()}
    sources = [Source(*each) for each in zip(files, chosen_cases(files.values(), where))]
    canvas = draw(kind, sources, selection, title, into, appearance.Appearance(**looks))
    caution(canvas.warnings)
    return canvas.figure


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or callable(value) else list(value or ())


def _flag(flag: str, parse: Callable[..., T], *arguments: Any) -> T:
    try:
        return parse(*arguments)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
