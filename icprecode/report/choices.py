"""The constellations and streams that designs have chosen, as the fields of a row."""

from collections import Counter
from dataclasses import replace
from typing import Any

from icprecode.model.system import System
from icprecode.store.record import Record
from icprecode.store.sheet import Fields


def chosen_names(record: Record, fields: Fields) -> list[list[str]]:
    """For each item, the name of each codeword's constellation."""
    names = list(record.settings.constellation_names.values())
    return [[names[int(number) - 1] for number in item] for item in fields["constellations"]]


def choice_fields(record: Record, fields: Fields) -> dict[str, Any]:
    """The choice on one channel, or how often each constellation was chosen on several."""
    if "constellations" not in fields:
        return {}
    chosen = chosen_names(record, fields)
    if len(chosen) == 1:
        return {"constellations": chosen[0]}
    names = record.settings.constellation_names
    shares = []
    for codeword, own in zip(record.model.codewords, zip(*chosen)):
        counts = Counter(own)
        options = (names[each] for each in codeword.choices or (codeword.constellation,))
        shares.append({name: counts[name] / len(own) for name in options})
    return {"constellation_shares": shares, "mean_streams": fields["streams"].mean(axis=0).tolist()}


def with_largest_chosen(system: System, fields: Fields) -> System:
    """The system in which each codeword has the largest constellation that any item chose."""
    if "constellations" not in fields:
        return system
    codewords = []
    for codeword, numbers in zip(system.codewords, fields["constellations"].T):
        chosen = (system.constellations[int(number) - 1] for number in set(numbers))
        largest = max(chosen, key=lambda constellation: constellation.size)
        codewords.append(replace(codeword, constellation=largest, choices=()))
    return replace(system, codewords=tuple(codewords))
