"""Which stored results a release has outdated, by a revision or by a default.

Nothing here meets a file. A *request* is as in `replacements.py`.
"""

from dataclasses import replace
from typing import Any

from icprecode.scenario.cases import case_identity
from icprecode.scenario.settings import Settings
from icprecode.store.contents import Contents, Contradictions, Dispute
from icprecode.store.old_results import has_old_results, without_old
from icprecode.store.record import Definition, Record

# Before release 0.5, these keys had the defaults that a definition expresses by lacking them.
_ONCE_UNSET = ("band", "ber.interleaver", "rate.best_scaling")
_MOVED_BY_BAND = ("channels.file", "precoders")


def current_results(piece: Contents, request: Contents) -> Contents:
    """The results that are of today's revisions, and that no changed default contradicts."""
    records = piece.records.values()
    current = piece.having(*(without_old(r) if has_old_results(r) else replace(r) for r in records))
    current.drop(_releases_changes(piece, request))
    return current.in_use()


def is_outdated(piece: Contents, request: Contents) -> bool:
    """Whether any of the results is not current."""
    return bool(_releases_changes(piece, request)) or any(
        map(has_old_results, piece.records.values())
    )


def is_outdated_replacement(piece: Contents, request: Contents) -> bool:
    """Before release 0.5, a pending replacement could also be that of an edited function."""
    records = piece.records.values()
    return is_outdated(piece, request) or any(r.has_early_results and r.functions for r in records)


def _releases_changes(piece: Contents, request: Contents) -> list[Dispute]:
    if not any(record.has_early_results for record in piece.records.values()):
        return []
    disputes = piece.contradictions(request).keys() - users_changes(piece, request).keys()
    # The throughput goes in all cases, or a figure would join two metrics.
    return [x._replace(identity=None) if x.scope == "throughput" else x for x in disputes]


def users_changes(piece: Contents, request: Contents) -> Contradictions:
    """Where a request contradicts stored results for another reason than a new release."""
    early = [record for record in piece.records.values() if record.has_early_results]
    if not early:
        return piece.contradictions(request)
    cases = request.by_case()
    records = dict(piece.records)
    for record in early:
        of_case = cases.get(case_identity(record.case))
        if of_case:
            records[record.identity] = _restated(record, of_case)
    common = dict(piece.common)
    if common and request.common:
        name, asked = next(iter(request.sets.items()))
        settings = early[0].settings, next(iter(asked.records.values())).settings
        common[""] = _with_todays_values(common[""], request.common[name], *settings)
    return Contents(records, piece.swept, common).contradictions(request)


def _restated(record: Record, asked: list[Record]) -> Record:
    """The record as if it had been defined by this release."""
    theirs = min(asked, key=lambda each: each.settings.precoder_set)
    settings = record.settings, theirs.settings
    definition = _with_todays_values(record.definition, theirs.definition, *settings)
    restated = replace(record, definition=definition)
    if _became_band(*settings):
        restated = replace(restated, channels=theirs.channels, estimates=theirs.estimates)
    is_unchanged = (
        getattr(record.settings, key)
        == (getattr(theirs.settings, key) if key in theirs.settings.stated_keys else default)
        for key, default in (("metric", "symbol"), ("receiver", "map"))
    )
    if all(is_unchanged) and any(each.settings.precoder_set for each in asked):
        # `throughput` then designs otherwise only by its new defaults.
        restated.drop("throughput")
    return restated


def _with_todays_values(
    stored: Definition, asked: Definition, then: Settings, now: Settings
) -> Definition:
    """The stored definition, with the asked value of each key that the user has not changed."""

    def is_unchanged(key: str, ours: dict[str, Any]) -> bool:
        if key in _MOVED_BY_BAND:
            return _became_band(then, now)
        if key == "streams" and key not in now.stated_keys:
            tx = then.value("antennas.tx")
            return list(then.streams) == [tx[end] for end in then.network.transmitter]
        has_new_default = key in _ONCE_UNSET and key not in now.stated_keys
        defines_more_now = key != "function" and then.value(key) == now.value(key)
        return key not in ours and (has_new_default or defines_more_now)

    return {
        scope: ours | {k: x for k, x in asked.get(scope, {}).items() if is_unchanged(k, ours)}
        for scope, ours in stored.items()
    }


def _became_band(then: Settings, now: Settings) -> bool:
    return bool(now.value("band")) and "band" not in now.stated_keys and not then.value("band")
