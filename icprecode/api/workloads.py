"""From the designs that a call asks for, or that its command implies, to each case's workload."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

from icprecode.designs.base import Design
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError
from icprecode.scenario.cases import Case, case_text, lines_for_cases, raise_for_cases
from icprecode.scenario.design_names import check_own_name, ours, parse_design
from icprecode.scenario.load import Study
from icprecode.scenario.scenario import Scenario
from icprecode.spellings.messages import shown
from icprecode.spellings.words import canonical_key, split_list
from icprecode.store.function_results import stored_functions
from icprecode.store.store import Store
from icprecode.sweep.functions.loading import ExecutedFiles, Function, function_design
from icprecode.sweep.functions.modules import innermost
from icprecode.sweep.workload import Workload

Asked = dict[str, Function | None]
"""Designs by name, in order. Each of the user's functions has its code with it."""

_ONLY = {
    command: tuple(name for name, design in DESIGNS.items() if design.command == command)
    for command in ("optimize", "ia-baseline")
}
_MAY_NOT_APPLY = "ia-closed-form"
_FUNCTION = re.compile(r"(?:([^=/\\:]+)=)?(.+:([^:]+))")  # as in NAME=file.py:function


def asked_designs(designs: Any) -> Asked:
    """From names, `file.py:function` texts and functions, or from a dictionary that names those."""
    if isinstance(designs, str) or callable(designs):
        designs = [designs]
    asked: Asked = {}
    executed: ExecutedFiles = {}
    try:
        for name, item in _items(designs or ()):
            function = None
            if item is not None:
                check_own_name(name)
                if "." in name:
                    raise InputError(
                        f"the name {shown(name)} has a dot, which `options` cannot spell"
                    )
                function = (
                    Function.from_callable(item)
                    if callable(item)
                    else Function.from_text(item, executed)
                )
            twin = next(
                (other for other in asked if canonical_key(other) == canonical_key(name)), None
            )
            if twin is not None and (function or asked[twin]):
                raise InputError(f"two designs have the name {shown(name)}")
            asked[name] = function
    except InputError as error:
        renaming = "; name it with NAME=file.py:function, or in Python with {NAME: function}"
        raise InputError(
            f"--design: {error}" + (renaming if "the name " in str(error) else "")
        ) from error.__cause__
    return asked


def make_workloads(
    study: Study, command: str, asked: Asked, store: Store | None
) -> tuple[list[Workload], list[str]]:
    """A workload for each case, and warnings. All cases are checked before any is refused."""
    if asked and any("designs" in keys for keys in study.swept):
        raise InputError("--design: the scenario sweeps `designs`; change them with --sweep")
    stored = cache(
        lambda: {name: Function() for name in sorted(stored_functions(store))} if store else {}
    )
    workloads = []
    mistakes = defaultdict[str, list[str]](list)
    warnings = defaultdict[str, list[str]](list)
    for case, stated in study.cases:
        scenario = stated.for_command(command)
        designs = _designs(scenario, command, asked, stored)
        workload, refusals, notes = _checked(scenario, designs, command, case, bool(asked))
        workloads.append(workload)
        for found, lines in ((mistakes, refusals), (warnings, notes + _unused_options(workload))):
            of_case = found[case_text(case)]
            of_case += [line for line in lines if line not in of_case]
    raise_for_cases(list(mistakes.items()))
    return workloads, lines_for_cases(list(warnings.items()))


def _items(designs: Any) -> Iterable[tuple[str, Any]]:
    """Each design's name, and its function or the text that names that, if it has one."""
    pairs = designs.items() if isinstance(designs, Mapping) else ((None, each) for each in designs)
    for name, item in pairs:
        if callable(item):
            inner = item if hasattr(item, "__name__") else innermost(item)
            yield str(name or getattr(inner, "__name__", type(inner).__name__)), item
        elif not isinstance(item, str):
            raise InputError(f"expected a name or a function, found {type(item).__name__}")
        elif _FUNCTION.fullmatch(item.strip()):
            ((given_name, place, function),) = _FUNCTION.findall(item.strip())
            yield str(name or given_name or function), place
        elif item.strip().endswith((".py", ".py:")):
            raise InputError(f"add the function, as in {item.strip().rstrip(':')}:matched")
        elif name not in (None, item):
            raise InputError(f"only a function can be given another name, and {item} is none")
        else:
            words = [item] if "," not in item and not item.startswith("[") else split_list(item)
            yield from ((ours(word) or word.strip(), None) for word in words)


def _designs(
    scenario: Scenario, command: str, asked: Asked, stored: Callable[[], dict[str, Function]]
) -> dict[str, Design]:
    allowed = _ONLY.get(command)
    given = scenario.settings.given_name
    implied = ("optimized",) if command == "optimize" else allowed or scenario.designs
    entries = {}
    for name in asked or implied:
        function = asked.get(name)
        if not function and name not in (*DESIGNS, given):
            try:
                name = parse_design(name, [given, *stored()])
            except InputError as error:
                raise InputError(f"--design: {error}") from None
            function = stored().get(name) if name != given else None
        if allowed and name not in allowed:
            raise InputError(
                f"--design: this command runs {', '.join(allowed)}; for {name} use 'rate'"
            )
        if function and name == given:
            raise InputError(f"--design: {name} is also the scenario's `precoders.name`")
        if function:
            entries[name] = function_design(name, function, scenario.settings)
        elif name in ("given", given):
            entries[given] = scenario.given_design
        else:
            entries[name] = DESIGNS[name]
    return entries


def _checked(
    scenario: Scenario, designs: dict[str, Design], command: str, case: Case, named: bool
) -> tuple[Workload, list[str], list[str]]:
    """A workload, its mistakes and its warnings."""
    kept = {}
    mistakes = list[str]()
    warnings = []
    for name, design in designs.items():
        try:
            warnings += Workload(scenario, {name: design}, command).check()
            kept[name] = design
        except InputError as error:
            is_implied = command == "ia-baseline" and not named
            if is_implied and name == _MAY_NOT_APPLY and not scenario.model.network.is_shared:
                warnings.append(f"skipping {error}")
            elif not any(line.endswith(str(error).removeprefix(name)) for line in mistakes):
                mistakes.append(str(error))
    return Workload(scenario, kept, command, case=case), mistakes, warnings


def _unused_options(workload: Workload) -> list[str]:
    """A misspelt name must not leave a function with its defaults unnoticed."""
    read = {
        key
        for design in workload.designs.values()
        for key in design.keys
        if key.startswith("options.")
    }
    matters = read or any(key.startswith("options") for key in workload.case)
    return [
        f"options.{name} is not used, as no function of that name is among the designs"
        for name in workload.scenario.settings.options
        if matters and f"options.{name}" not in read
    ]
