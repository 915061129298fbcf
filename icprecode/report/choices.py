"""The constellations and streams that designs have chosen, as the fields of a row."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from icprecode.model.system import System
from icprecode.store.item_table import Fields
from icprecode.store.record import Record

UNSENT = "none"  # stands for the constellation of a stream that is not sent


def codeword_names(record: Record, numbers: np.ndarray) -> list[str]:
    """The name of each codeword's constellation in one item."""
    names = list(record.settings.constellation_names.values())
    return [UNSENT if np.isnan(number) else names[int(number) - 1] for number in numbers]


def choice_fields(record: Record, fields: Fields) -> dict[str, Any]:
    """The choice on one channel, or how often each constellation was chosen on several."""
    if "constellations" not in fields:
        return {}
    chosen = [codeword_names(record, numbers) for numbers in fields["constellations"]]
    if len(chosen) == 1:
        return {"constellations": [name for name in chosen[0] if name != UNSENT]}
    names = record.settings.constellation_names
    shares = []
    for codeword, own in zip(record.model.codewords, zip(*chosen)):
        message = record.model.messages[codeword.message]
        options = [names[each] for each in message.choices or (message.constellation,)]
        if codeword.stream:
            options.append(UNSENT)
        shares.append({name: own.count(name) / len(own) for name in options})
    return {"constellation_shares": shares, "mean_streams": fields["streams"].mean(axis=0).tolist()}


def with_largest_chosen(system: System, fields: Fields) -> System:
    """The system in which each message has the largest constellation that any item chose."""
    if "constellations" not in fields:
        return system
    distinct = np.unique(np.nan_to_num(fields["constellations"]), axis=0)
    items = [system.of_messages(np.where(row, row - 1, np.nan)) for row in distinct]
    messages = []
    for message, chosen in zip(system.messages, zip(*items)):
        largest = max(chain(*chosen), key=lambda constellation: constellation.size)
        messages.append(message.with_constellations([largest]))
    return replace(system, messages=tuple(messages))
