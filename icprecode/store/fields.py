"""The values of items as named float arrays, and back. `outputs.py` declares the names."""

from dataclasses import replace
from typing import Any

import numpy as np

from icprecode.designs.evaluate import Outcome
from icprecode.designs.table import DESIGNS
from icprecode.model.adapter.precoders import as_published
from icprecode.model.decoding import DecodingPlan
from icprecode.model.network import precoder_names
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import (
    Labels,
    Transmission,
    labelled,
    unpadded_labels,
    unpadded_plan,
)
from icprecode.rates.settings import RateSettings
from icprecode.store.item_table import Fields, padded_stack
from icprecode.store.outputs import ITEM_FIELDS, METRIC_NAMES, OF_METRIC


def to_fields(system: System, outcome: Outcome) -> Fields:
    """An outcome as float arrays. Precoders with fewer streams get zero columns.

    A value that has no declaration raises KeyError, so none can be lost on its way to the file.
    """
    values = {
        **vars(outcome.estimate),
        **(vars(outcome.search) if outcome.search else {}),
        **(vars(outcome.alignment) if outcome.alignment else {}),
        **(vars(outcome.consensus) if outcome.consensus else {}),
        "gaussian_rates": outcome.gaussian_rates,
        "time_shares": outcome.time_shares,
        "power_excess": outcome.power_excess,
        "whole_search": outcome.whole_search,
        "streams": system.sending(outcome).users.streams,
        "decodes": outcome.decodes
        and padded_stack([np.add(order, 1) for order in outcome.decodes]),
    }
    if system.has_choices:
        values["constellations"] = _constellation_numbers(system, outcome)
    if system.widely_linear:
        values["columns"] = [g.shape[1] for g in outcome.precoders[: system.num_users]]
    if outcome.bit_labels:
        values["bit_labels"] = padded_stack(outcome.bit_labels)
    of_metrics = {"bitwise": outcome.bitwise, "throughput": outcome.predicted_throughput}
    for metric, estimate in of_metrics.items():
        if estimate:
            values |= {METRIC_NAMES[metric][name]: getattr(estimate, name) for name in OF_METRIC}
    fields = {name: _encoded(name, value) for name, value in values.items() if value is not None}
    precoders = as_published(system, system.padded(outcome.precoders))
    names = precoder_names(system.num_users, len(precoders))
    return fields | {name: g.astype(complex) for name, g in zip(names, precoders)}


def _constellation_numbers(system: System, sent: Transmission) -> list[float]:
    """For each codeword of the system, its constellation from 1, or NaN if it is not sent."""
    numbers = []
    for codeword in system.codewords:
        chosen = sent.messages[codeword.message].constellations[codeword.stream or 0 :]
        numbers.append(system.constellations.index(chosen[0]) + 1 if chosen else np.nan)
    return numbers


def _encoded(name: str, value: Any) -> np.ndarray:
    words = ITEM_FIELDS[name].words
    return np.array(words.index(value) if words else value, float)


def uses_method(fields: Fields, *names: str) -> np.ndarray:
    """For each item, whether any of these methods had a part in its rates."""
    methods = ITEM_FIELDS["method"].words
    codes = [code for code, words in enumerate(methods) if set(names) & {*words.split("+")}]
    return np.isin(fields["method"], codes)


def asked_accuracy(fields: Fields, settings: RateSettings) -> Fields:
    """What these settings ask of each item's method. Only brackets have a budget."""
    summed = ~uses_method(fields, "beam", "neighbors")
    return {
        "rate_target": np.where(summed, settings.stderr, settings.width),
        "rate_budget": np.where(summed, 0.0, settings.budget),
    }


def weighted_errors(fields: Fields, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """For each item, the standard error of a weighted sum of the users' rates."""
    independent = np.linalg.norm(fields["rates_stderr"] * weights, axis=-1)
    if "rates_covariance" not in fields:
        return independent
    weights = weights * np.ones(fields["rates_stderr"].shape)
    variance = np.einsum("...j,...jk,...k", weights, fields["rates_covariance"], weights)
    return np.where(np.isnan(variance), independent, np.sqrt(variance.clip(0)))


def precoder_stacks(fields: Fields) -> Precoders:
    """Each message's precoders for all items in `fields`, without the columns that none has."""
    columns = fields.get("columns", fields["streams"]).max(axis=0).astype(int)
    own = [fields[f"G{j + 1}"][..., :n] for j, n in enumerate(columns)]
    return own + _common_precoders(fields)


def precoders_of(fields: Fields, index: int) -> Precoders:
    """The precoders of one of the items in `fields`, with a band's axis for its groups."""
    columns = fields.get("columns", fields["streams"])[index].astype(int)
    own = [fields[f"G{j + 1}"][index, ..., :n] for j, n in enumerate(columns)]
    return own + [stack[index] for stack in _common_precoders(fields)]


def transmission_of(system: System, design: str, fields: Fields, index: int) -> Transmission:
    """What one of the items in `fields` sends, without the reports on its design."""
    shares = time_shares(design, fields)
    precoders = [g.reshape(-1, g.shape[-1]) for g in precoders_of(fields, index)]
    messages = list(system.messages)
    chosen = system.of_messages(fields["constellations"][index] - 1) if system.has_choices else []
    for number, constellations in enumerate(chosen):
        stated = messages[number]
        messages[number] = stated.with_constellations(constellations)
        if number >= system.num_users and stated.choices:  # no field holds a common one's streams
            columns = messages[number].columns_per_stream
            last = np.flatnonzero(precoders[number].any(axis=0)).max(initial=0)
            streams = len(constellations) if stated.per_stream else last // columns + 1
            precoders[number] = precoders[number][:, : streams * columns]
    found = replace(system, messages=tuple(messages)).transmission(
        precoders,
        plan=plan_of(fields, index),
        time_shares=None if shares is None else shares[index],
    )
    return replace(found, messages=labelled(found.messages, labels_of(fields, index)))


def sends_common(fields: Fields) -> bool:
    """Whether any of the items gives a common message power."""
    return any(stack.any() for stack in _common_precoders(fields))


def _common_precoders(fields: Fields) -> Precoders:
    """The precoders of the common messages, which are the fields C1, C2 and so on."""
    precoders: Precoders = []
    while (name := f"C{len(precoders) + 1}") in fields:
        precoders.append(fields[name])
    return precoders


def plan_of(fields: Fields, index: int) -> DecodingPlan | None:
    """The plan of one of the items in `fields`, if it has one."""
    return unpadded_plan(fields["decodes"][index]) if "decodes" in fields else None


def labels_of(fields: Fields, index: int) -> Labels | None:
    """The labels of one of the items in `fields`, if its design chose any."""
    return unpadded_labels(fields["bit_labels"][index]) if "bit_labels" in fields else None


def time_shares(design: str, fields: Fields) -> np.ndarray | None:
    """For each item, the users' shares of the time, if the design has them send one at a time."""
    if "time_shares" in fields and not np.isnan(fields["time_shares"]).any():
        return fields["time_shares"]
    if not (design in DESIGNS and DESIGNS[design].in_turns):
        return None
    # The first revision of `tdma` stored none, and gave every user a turn.
    shares = fields.get("time_shares", np.nan * fields["rates"])
    return np.nan_to_num(shares, nan=1 / shares.shape[1])
