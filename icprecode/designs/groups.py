"""Designs for a band that are made group by group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icprecode.designs.methods import Method
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.reports import AlignmentReport, Consensus, SearchReport
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission


def in_each_group(
    method: Method,
    system: System,
    settings: DesignSettings,
    seeds: Seeds,
    on_middle: bool = False,
) -> Transmission:
    """A method's results for all groups, each of which keeps the power limits by itself.

    The method sees all subcarriers of a group, or with `on_middle` the flat channel of one.
    """
    band = system.channel.band
    found = []
    for group, middle in enumerate(band.middles.tolist()):
        own = system.on_subcarrier(middle) if on_middle else system.of_group(group)
        try:
            sent = method(own, settings, seeds.at("group", group) if band.groups > 1 else seeds)
        except InputError as error:
            raise InputError(f"group {group + 1}: {error}") from None
        if own.per_antenna:
            sent = replace(sent, precoders=own.limits.scaled_down(sent.precoders))
        found.append(sent)
        settings.advance(1 / band.groups)
    return _joined(system, found)


def _joined(system: System, of_groups: Sequence[Transmission]) -> Transmission:
    """The transmission of the band. A group that sends fewer streams gets zero columns."""
    precoders = []
    for matrices in zip(*(each.precoders for each in of_groups)):
        columns = max(g.shape[1] for g in matrices)
        precoders.append(np.vstack([g @ np.eye(g.shape[1], columns) for g in matrices]))
    searches = [each.search for each in of_groups if each.search]
    alignments = [each.alignment for each in of_groups if each.alignment]
    return system.transmission(
        precoders,
        search=_mean_search(searches) if searches else None,
        consensus=Consensus.least_sure(each.consensus for each in of_groups if each.consensus),
        alignment=_worst_alignment(alignments) if alignments else None,
        power_excess=max(each.power_excess or 0 for each in of_groups) or None,
    )


def _mean_search(reports: Sequence[SearchReport]) -> SearchReport:
    """The mean values of the groups' searches, and the end of the one that got least far."""
    length = max(len(each.trace) for each in reports)
    traces = [np.pad(each.trace, (0, length - len(each.trace)), "edge") for each in reports]
    return replace(
        max(reports, key=lambda each: each.kkt_residual),
        trace=np.mean(traces, axis=0),
        start_values=np.mean([each.start_values for each in reports], axis=0),
    )


def _worst_alignment(reports: Sequence[AlignmentReport]) -> AlignmentReport:
    return AlignmentReport(
        leakage=max(each.leakage for each in reports),
        feasible=all(each.feasible for each in reports),
        aligned=all(each.aligned for each in reports),
    )
