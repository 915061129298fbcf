"""The part of some results that a figure, an export or a look-up asks for."""

from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

from icprecode.designs.settings import METRICS
from icprecode.designs.table import in_order
from icprecode.errors import InputError, caution
from icprecode.model.detectors import DETECTORS
from icprecode.report.rows import ebn0_field, power_field
from icprecode.report.versus import Versus, names_a_case
from icprecode.scenario.cases import EBN0, POWER, SNR
from icprecode.scenario.design_names import ours, parse_design
from icprecode.scenario.overrides import dotted_key
from icprecode.scenario.where import Conditions, Where, swept_key
from icprecode.spellings.grids import parse_grid
from icprecode.spellings.messages import listing
from icprecode.spellings.python_values import to_node
from icprecode.spellings.words import parse_choice
from icprecode.store.contents import Contents
from icprecode.store.record import Record
from icprecode.store.sets import designed_for, one_set, with_throughput

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

T = TypeVar("T")


def chosen_cases(files: Collection[Contents], where: Conditions) -> list[Contents]:
    """Each file with only the cases that pass, and in those only the points that pass."""
    if not where:
        return list(files)
    test = Where(where, [record.case for each in files for record in each.records.values()])
    chosen = [[r for r in each.records.values() if test.passes(r.case)] for each in files]
    for key, values in test.levels.items():
        held = {x for records in chosen for r in records for _, x in _levels(r, key)} - {None}
        if not held & values:
            stored = f"its values are {listing(f'{x:g}' for x in sorted(held))}"
            raise InputError(
                f"--where: no stored point has {key} = {listing(f'{x:g}' for x in sorted(values))}"
                + (f"; {stored}" if held else "")
            )
        chosen = [list(filter(None, (_at(r, key, values) for r in records))) for records in chosen]
    return [each.having(*records) for each, records in zip(files, chosen)]


def _levels(record: Record, key: str) -> list[tuple[float, Any]]:
    """Each stored SNR with its value of a key that can state the grid, or with None."""
    if key == EBN0:
        return [(point[2], ebn0_field(record, point)[key]) for point in record.errors]
    return [(snr, ({SNR: snr} | power_field(record, snr)).get(key)) for snr in record.all_snr_db]


def _at(record: Record, key: str, values: Collection[float]) -> Record | None:
    grid = [snr for snr, level in _levels(record, key) if level in values]
    if not grid:
        return None
    chosen = record.selected((), grid)
    if key == EBN0:  # at one SNR, a design that sends fewer streams has another Eb/N0
        errors = chosen.errors.items()
        chosen.errors = {k: point for k, point in errors if ebn0_field(record, k)[key] in values}
    return chosen


def chosen_designs(
    files: Collection[Contents], designs: Any, flag: str = "--design"
) -> tuple[str, ...]:
    stored = {name: None for each in files for r in each.records.values() for name in r.all_designs}
    names = (getattr(design, "__name__", design) for design in _listed(designs))
    return tuple(dict.fromkeys(_flag(flag, parse_design, name, stored) for name in names))


def chosen_reference(contents: Contents, versus: Any) -> Versus:
    """The stored design or case that `--versus` names."""
    records = contents.records.values()
    if names_a_case(versus):
        return Versus.of_case(versus, [record.case for record in records], contents.swept)
    (name,) = chosen_designs([contents], [versus], "--versus")
    stored = in_order(design for record in records for design in record.all_designs)
    if name not in stored:
        raise InputError(f"--versus: expected one of {listing(stored)}, found {name}")
    return Versus(name, design=name)


def chosen_grid(snr_db: Any) -> tuple[float, ...]:
    return () if snr_db is None else _flag("--snr", parse_grid, to_node(snr_db))


def parse_metric(metric: Any) -> str | None:
    return None if metric is None else _flag("--metric", parse_choice, metric, METRICS, "metric")


def parse_receiver(receiver: Any) -> str | None:
    if receiver is None:
        return None
    names = [name for name, kind in DETECTORS.items() if kind.has_rates]
    return _flag("--receiver", parse_choice, receiver, names, "receiver")


def chosen_sets(contents: Contents, metric: Any, receiver: Any) -> Contents:
    """The sets of precoders that were designed for this metric and this receiver."""
    return designed_for(contents, parse_metric(metric), parse_receiver(receiver))


def shown_sets(contents: Contents, kind: str, metric: Any, receiver: Any) -> Contents:
    """The sets that rows or a figure of this kind show.

    All sets have symbol-wise rates. So where rates are shown, that metric chooses none.
    """
    if "throughput" in kind:
        return chosen_sets(with_throughput(contents), metric, receiver)
    chooses = len(contents.sets) > 1 and parse_metric(metric) != "symbol"
    return one_set(chosen_sets(contents, metric if chooses else None, receiver))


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
    envelope: bool = False,
    versus: Any = None,
    receiver: str | None = None,
    **looks: Any,
) -> "Figure":
    """A figure of one or more files, which are listed by their labels.

    `looks` are the fields of an Appearance as users give them, or None.
    """
    from icprecode.report.figures import appearance
    from icprecode.report.figures.kinds import KINDS, draw  # matplotlib is slow to import
    from icprecode.report.figures.selection import Comparison, Selection, Source

    check_realization(realization)
    if not all(hasattr(axes, "plot") for axes in into):
        raise InputError("ax: expected matplotlib axes")
    kind = _flag("--kind", parse_choice, kind, list(KINDS), "kind")
    has_sets = any(name for each in files.values() for name in each.sets)
    files = {name: shown_sets(each, kind, metric, receiver) for name, each in files.items()}
    metrics = {r.settings.metric for each in files.values() for r in each.records.values()}
    if has_sets and metrics == {parse_metric(metric)}:
        metric = None  # it has chosen the set, and so it applies to every kind
    budget = any(
        r.settings.has("noise_dbm") for each in files.values() for r in each.records.values()
    )
    levels = [SNR, EBN0, POWER] if budget else [SNR, EBN0]
    if x is not None:
        x = _flag("--x", dotted_key, x)
        if x not in levels:
            _flag(
                "--x",
                swept_key,
                x,
                list({key: None for each in files.values() for key in each.keys}),
            )
    comparison = None
    if versus is not None:
        if len(files) > 1:
            raise InputError("--versus pairs the draws of one file; give one, or merge them first")
        (contents,) = files.values()
        comparison = Comparison(chosen_reference(contents, versus), contents)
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
        bool(envelope),
        comparison,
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
