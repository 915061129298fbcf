"""A scenario file or a dictionary, with its overrides, to the checked cases of a study."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from icprecode import limits
from icprecode.errors import InputError
from icprecode.formats.text_files import HDF5_MARK, check_file, read_text
from icprecode.scenario.cases import Case, case_identity, case_of, case_text, raise_for_cases
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.overrides import Override, parse_override, with_override
from icprecode.scenario.precoder_sets import build_scenarios
from icprecode.scenario.resolved import plain_value
from icprecode.scenario.scenario import Scenario
from icprecode.scenario.size import check_size
from icprecode.scenario.sources import Sources
from icprecode.scenario.sweeps import SweptKeys
from icprecode.spellings import python_values
from icprecode.spellings.document import parse_document
from icprecode.spellings.messages import shown, typed_text
from icprecode.spellings.nodes import Keys


@dataclass(frozen=True, eq=False)
class Study:
    """Every case of a sweep, with its scenario. Without a sweep there is one, and it is empty.

    A case stands once for each set of precoders that the command designs.
    """

    swept: tuple[tuple[str, ...], ...]  # groups of keys that move together
    cases: list[tuple[Case, Scenario]]

    @property
    def name(self) -> str:
        return self.cases[0][1].settings.name


def load_study(
    source: Path | Mapping[str, Any],
    overrides: Sequence[str | Override] = (),
    command: str = "rate",
) -> Study:
    """Read and check all cases. Later overrides win, and a text among them is `key.path=value`.

    Raises one InputError that lists every mistake, one on each line.
    """
    if isinstance(source, Path):
        name = source.stem
        sources = Sources(source.parent)
        mistakes = Mistakes(lambda line: f"{source}:{line}")
        _refuse_results(source)
        text = read_text(source, limits.SCENARIO_BYTES)
        document = parse_document(text, mistakes.name_line, mistakes.report)
    else:
        name = "scenario"
        sources = Sources(Path())
        mistakes = Mistakes(lambda _: python_values.PLACE)
        document = python_values.to_node(source)
    if not isinstance(document, Keys):
        raise InputError(
            f"{mistakes.name_line(1)}: expected the keys modulation, snr_db and channels, found "
            f"{shown(document)}; `icprecode init` writes an example"
        )
    document, sweep = _with_overrides(document, overrides, mistakes)
    swept = tuple(axis.keys for axis in sweep.axes)
    flat = [key for keys in swept for key in keys]

    def checked(changes: Iterable[Override]) -> tuple[ScenarioKeys, Mistakes]:
        own = mistakes.for_document(_changed(document, changes))
        return ScenarioKeys.model_validate(own.document, context=own), own

    check_size(sweep.cases(), checked, sources)
    cases: dict[tuple[str, str], tuple[Case, Scenario]] = {}
    findings = []
    for changes in sweep.cases():
        keys, own = checked(changes)
        for scenario in build_scenarios(keys, command, name, sources, own):
            points = [key for key in ("modulation", "common") if scenario.stated.has(key)]
            named = {key: plain_value(getattr(keys, key)) for key in points}
            case = case_of(scenario.stated.document | named, flat)
            place = case_identity(case), scenario.settings.precoder_set
            _, first = cases.setdefault(place, (case, scenario))
            for key in (
                key for key in points if first.stated.value(key) != scenario.stated.value(key)
            ):
                own.add(key, "other points of the sweep have the same name; rename these")
        label = case_text({each.key: typed_text(each.value) for each in changes})
        findings.append((label, own.lines))
    raise_for_cases(findings)
    return Study(swept, list(cases.values()))


def load_scenario(
    source: Path | Mapping[str, Any], overrides: Sequence[str] = (), command: str = "rate"
) -> Scenario:
    """The scenario of a study that sweeps nothing."""
    study = load_study(source, overrides, command)
    if study.swept:
        raise InputError("sweep: only `icprecode.run` and the command line take one; remove it")
    if len(study.cases) > 1:  # one for each set of precoders
        raise InputError("ber.detectors: expected one detector in a call")
    return study.cases[0][1]


def _refuse_results(path: Path) -> None:
    check_file(path, limits.BINARY_BYTES)
    with contextlib.suppress(OSError), path.open("rb") as file:
        if file.read(len(HDF5_MARK)) == HDF5_MARK:
            raise InputError(
                f"{path} is an HDF5 file, and this command takes a scenario such as "
                f"{path.stem}.yaml; a result file is for plot, export and merge"
            )


def _with_overrides(
    document: Keys, overrides: Iterable[str | Override], mistakes: Mistakes
) -> tuple[Keys, SweptKeys]:
    """The document without its sweep, and the sweep, both as the overrides leave them."""
    sweep = SweptKeys()
    written = Override("sweep", document.pop("sweep", None), document.places.get("sweep", ""))
    for override in (written, *overrides):
        try:
            override = parse_override(override) if isinstance(override, str) else override
        except InputError as error:
            mistakes.report(str(error))
            continue
        sweep.change(override)
        if override.key.partition(".")[0] != "sweep":
            document = with_override(document, override)
    return document, sweep


def _changed(document: Keys, overrides: Iterable[Override]) -> Keys:
    for override in overrides:
        document = with_override(document, override)
    return document
