"""Which scenario keys define which results."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from icprecode.coding import mcs
from icprecode.designs.arranging import may_arrange
from icprecode.model.detectors import DETECTORS
from icprecode.scenario.code import code_identity
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.scenario import Scenario
from icprecode.scenario.section import Defines
from icprecode.scenario.settings import is_chosen
from icprecode.spellings.dotted import lies_in
from icprecode.spellings.words import link_indices
from icprecode.store.contents import Contents
from icprecode.store.record import Definition, Record
from icprecode.store.result_kinds import SCALED_LLRS
from icprecode.sweep.functions.loading import FunctionMethod
from icprecode.sweep.workload import Workload

_MARKS: dict[str, Defines] = defaultdict(Defines, ScenarioKeys.defining())
_BEST_SCALING = "rate.best_scaling"
# Where every design chooses a plan, an order, constellations or labels, these define all results.
_CHOOSE_PLANS = ("objective", "metric", "receiver", "rate.method", _BEST_SCALING)
_ITERATIONS = ("ber.outer_iterations", "ber.decoder_iterations")
# With `metric: throughput`, whatever depends on the metric depends on these keys too.
_OF_PREDICTION = ("throughput.code_rates", "throughput.slot", "throughput.max_fer", *_ITERATIONS)


def empty_contents(workloads: Sequence[Workload], swept: tuple[tuple[str, ...], ...]) -> Contents:
    """No results yet, defined by just those keys that this call reads."""
    records = []
    common: dict[str, Definition] = {}
    for workload in workloads:
        settings = workload.settings
        definition = _definition(
            workload, partial(_value, workload.scenario), may_arrange(workload.scenario.model)
        )
        if workload.scenario.design.check_link:  # the detectors then limit the choices
            definition["system"]["ber.detectors"] = settings.value("ber.detectors")
        channels = workload.scenario.channels
        knowledge = workload.scenario.knowledge
        estimates = knowledge.estimates if knowledge else ()
        record = Record(settings, definition, channels, case=workload.case, estimates=estimates)
        record.per_draw = workload.scenario.per_draw
        records.append(record)
        of_set = common.get(settings.precoder_set, {})
        if swept and not definition.keys() <= of_set.keys():
            common[settings.precoder_set] = of_set | _common(workload)
    return Contents.of(*records, swept=swept, common=common)


def _definition(workload: Workload, value: Callable[[str], Any], arranges: bool) -> Definition:
    """The defining keys of each scope, with their values.

    Keys that are not set are left out, so a key that a later release adds changes nothing.
    """
    scopes = {name: list(design.keys) for name, design in workload.designs.items()}
    for key, mark in _MARKS.items():
        if mark.scope in ("system", "rates", workload.command) and mark.scope:
            scopes.setdefault(mark.scope, []).append(key)
    if workload.delivers:
        scopes["throughput"] += (*_ITERATIONS, "ber.list_size")
    if workload.delivers or workload.coded:
        scopes[SCALED_LLRS] = [_BEST_SCALING]
    if arranges:  # any design may choose an order of its streams, and some choose a form
        for scope in ["system"] if value("codewords") == "per-stream" else workload.designs:
            scopes[scope] += _CHOOSE_PLANS
    has_choices = is_chosen(value("modulation")) or is_chosen(value("common"))
    if has_choices or value("decoding") not in (None, "own") or value("common"):
        scopes["system"] += _CHOOSE_PLANS
    if has_choices and str(value("throughput.code_rates")) in mcs.TABLES:
        scopes["system"] += _OF_PREDICTION
    if value("labels") == "all" or (has_choices and value("labels") == "optimized"):
        scopes["system"] += ("labels", *_CHOOSE_PLANS)
    if value("metric") == "throughput":
        scopes["rates"].append("throughput.adaptation")
        for keys in scopes.values():
            keys += _OF_PREDICTION if "metric" in keys else ()
    is_matched = value("receiver") and DETECTORS[value("receiver")].knows_interference
    definition: Definition = {}
    for scope, keys in scopes.items():
        unread = _BEST_SCALING if is_matched and scope != SCALED_LLRS else None
        values = {key: value(key) for key in keys if key != unread}
        definition[scope] = {k: x for k, x in values.items() if x not in (None, _MARKS[k].unset)}
    for name, design in workload.designs.items():
        if isinstance(design.method, FunctionMethod):
            definition[name]["function"] = True
    return definition


def _common(workload: Workload) -> Definition:
    """The defining keys that the sweep leaves alone, as they are stated."""
    scenario = workload.scenario
    stated = workload.scenario.stated
    for key in workload.case:
        section = key.partition(".")[0]
        stated = stated.changed({section if section in ("modulation", "common") else key: None})

    def is_swept(keys: Sequence[str]) -> bool:
        return any(lies_in(a, b) or lies_in(b, a) for a in workload.case for b in keys)

    def value(key: str) -> Any:
        steering = _MARKS[key].moved_by
        if steering and not is_swept(steering):
            return _value(scenario, key)
        return _collapsed(stated.value(key))

    arranging_keys = (*_MARKS["streams"].moved_by, "common", "receiver", "codewords")
    arranges = may_arrange(scenario.model) and not is_swept(arranging_keys)
    common = _definition(workload, value, arranges)
    for name in stated.value("channels") or ():
        key = f"channels.{name}"
        if _MARKS[key].scope == "case" or link_indices(name):
            common["system"][key] = value(key)
    return {scope: dict(sorted(keys.items())) for scope, keys in common.items()}


def _value(scenario: Scenario, key: str) -> Any:
    if key == "precoders":
        return scenario.given_digest
    if key == "ber.code":
        code = scenario.ber.code
        if code.checks:
            return code_identity(code)
    return scenario.source if key == "channels.file" else scenario.settings.value(key)


def _collapsed(value: Any) -> Any:
    """A list with the same entry for every user as that entry, and no key that has no value."""
    if isinstance(value, dict):
        return {key: each for key, each in value.items() if each is not None} or None
    if isinstance(value, list) and value and all(each == value[0] for each in value):
        return value[0]
    return value
