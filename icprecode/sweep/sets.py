"""What a run takes from the other sets of precoders in its file."""

from collections.abc import Sequence
from dataclasses import replace

from icprecode.scenario.cases import case_identity
from icprecode.store.components import RATES, revisions_in
from icprecode.store.contents import Contents
from icprecode.store.function_results import shared_items_agree
from icprecode.store.item_table import ItemTable
from icprecode.store.record import Record
from icprecode.sweep.workload import Workload


def in_stored_sets(workloads: Sequence[Workload], stored: Contents) -> list[Workload]:
    """The workloads of `throughput`, each in the stored set that has its metric and receiver.

    So a scenario may state these two keys, or leave them to the command.
    """
    cases = stored.by_case()
    taken = {(case_identity(w.case), w.settings.precoder_set) for w in workloads}

    def placed(workload: Workload) -> Workload:
        case = case_identity(workload.case)
        asked = workload.scenario.settings
        alike = [
            record
            for record in cases.get(case, ())
            if (record.settings.metric, record.settings.receiver) == (asked.metric, asked.receiver)
        ]
        if not alike:
            return workload
        name = max(alike, key=lambda record: bool(record.links)).settings.precoder_set
        if (case, name) in taken:
            return workload
        settings = replace(asked, precoder_set=name)
        return replace(workload, scenario=replace(workload.scenario, settings=settings))

    return list(map(placed, workloads))


def borrow_precoders(held: Record, design: str, others: Sequence[Record]) -> None:
    """Add a function's precoders from other sets of the case, as items that need new rates.

    This serves a function that is named without its code. It is not done where a plan, an order or
    constellations were chosen for the other set's metric or receiver, nor where a curve would
    then join precoders that were made in two ways.
    """
    for other in others:
        if design in other.functions and _is_alike(held, other, design):
            borrowed = ItemTable()
            borrowed.absorb(other.rates.get(design, ItemTable()), other.realizations)
            own = held.rates.setdefault(design, ItemTable())
            agree = list(shared_items_agree(own, borrowed))
            if borrowed.fields and all(agree) and (agree or not own.snr_db):
                for name in revisions_in(borrowed.fields, RATES):  # no method has rated them here
                    del borrowed.fields[name]
                own.absorb(borrowed, max(held.realizations, other.realizations))


def _is_alike(held: Record, other: Record, design: str) -> bool:
    def own_keys(record: Record) -> list[object]:
        keys = record.definition[design]
        names = sorted(k for k in keys if k.startswith(("objective", "options.")))
        return [record.definition["system"], [(name, keys[name]) for name in names]]

    return own_keys(held) == own_keys(other) and "system" not in other.contradictions(held)
