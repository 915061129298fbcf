"""Which rates a comparison uses, and the value of the scenario's objective."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from icprecode.errors import InputError
from icprecode.objectives.base import Objective
from icprecode.scenario.settings import Settings
from icprecode.store.fields import weighted_errors
from icprecode.store.item_table import Fields
from icprecode.store.outputs import METRIC_NAMES
from icprecode.store.record import Record

METRIC_WORDS = {"symbol": "symbol-wise", "bitwise": "bitwise", "throughput": "predicted"}

_NOUNS = {"symbol": "rate", "bitwise": "bitwise rate", "throughput": "predicted throughput"}
_BRACKETS = ("rates_low", "rates_high", "sum_rate_low", "sum_rate_high")


def chosen_metric(settings: Settings, asked: str | None) -> str:
    """The metric that was asked for, or else the scenario's own."""
    if asked not in (None, "symbol", settings.metric):
        what = "are no bitwise rates" if asked == "bitwise" else "is no predicted throughput"
        raise InputError(
            f"--metric: there {what}, as the scenario's metric is {settings.metric}; "
            f"compute that with --set metric={asked}"
        )
    return asked or settings.metric


def quantity_words(metric: str, user: int | None = None) -> str:
    """What a user's value in a metric is called, or for None the sum over the users.

    >>> quantity_words("bitwise"), quantity_words("throughput", 0)
    ('bitwise sum rate', 'predicted throughput of user 1')
    """
    noun = "throughput" if metric == "throughput" else "sum rate" if user is None else "rate"
    return f"{METRIC_WORDS[metric]} {noun}" + ("" if user is None else f" of user {user + 1}")


def metric_besides_symbol(values: dict[str, Any]) -> str | None:
    """The other metric that a row or stored fields hold, which is then the scenario's."""
    return next((name for name, names in METRIC_NAMES.items() if names["rates"] in values), None)


def in_metric(values: dict[str, Any], metric: str) -> dict[str, Any]:
    """A row or stored fields in which `rates` and `sum_rate` are those of this metric."""
    if metric == "symbol":
        return values
    names = METRIC_NAMES[metric]
    # The other metrics are never bracketed.
    kept = {name: value for name, value in values.items() if name not in (*_BRACKETS, *names)}
    return kept | {name: values[own] for name, own in names.items() if own in values}


def objective_values(
    record: Record, objective: Objective, realizations: np.ndarray, fields: Fields
) -> tuple[np.ndarray, np.ndarray]:
    """For each realization, the objective under the scenario's metric, and its standard error.

    As in the search, users without weight, power or a direct link do not count.
    """
    fields = in_metric(fields, record.settings.metric)
    weights = counted_weights(record, realizations)
    gradient = objective.gradient(fields["rates"], weights)
    return objective.value(fields["rates"], weights), weighted_errors(fields, gradient)


def weakest_on_average(
    record: Record, realizations: np.ndarray, fields: Fields
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted rates of the user whose mean is least, and their standard errors."""
    weights = record.settings.weights
    fields = in_metric(fields, record.settings.metric)
    counted = counted_weights(record, realizations).any(axis=0)
    user = np.where(counted, fields["rates"].mean(axis=0) * weights, np.inf).argmin()
    return fields["rates"][:, user] * weights[user], fields["rates_stderr"][:, user] * weights[user]


def counted_weights(record: Record, realizations: np.ndarray) -> np.ndarray:
    """The users' weights on each realization, with 0 for a user without power or a direct link."""
    system = record.model
    ends = zip(system.receiver_of, system.network.transmitter)
    direct = (record.channels[r][t][realizations] for r, t in ends)
    linked = [link.reshape(len(link), -1).any(axis=1) for link in direct]
    return system.weights * (np.transpose(linked) & (system.users.power > 0))


def objective_is_sum_rate(settings: Settings, objective: Objective) -> bool:
    return objective.is_linear and set(settings.weights) == {1}


def leads_with_objective(cases: Sequence[Settings]) -> bool:
    """Whether these cases are compared by their objective. Several have only the sum in common."""
    is_plain = all(objective_is_sum_rate(case, case.objective) for case in cases)
    return len({case.objective for case in cases}) == 1 and not is_plain


def objective_words(settings: Settings, objective: Objective, metric: str | None) -> str:
    """What an objective is called in a metric, or for None on the simulated throughputs."""
    noun = _NOUNS[metric] if metric else "throughput"
    weighted = "" if set(settings.weights) == {1} else "weighted "
    return objective.words(noun, weighted)


def with_objective_in(record: Record, metric: str) -> Record:
    """The record in which every design is valued by the case's objective, in this metric."""
    definition = {
        scope: {key: value for key, value in keys.items() if key not in ("objective", "metric")}
        for scope, keys in record.definition.items()
    }
    settings = record.settings.changed({"metric": metric})
    return replace(record, settings=settings, definition=definition)
