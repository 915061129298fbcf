"""Further error-rate points, for as long as the grid limits the SNR that is read off at a target.

A waterfall can be a few tenths of a dB wide, so a line between two points can miss it by far more
than their errors. Each round halves the interval in which a curve crosses the target.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from icprecode.report.rows import stored_ber_rows
from icprecode.report.thresholds import points_to_add
from icprecode.scenario.cases import LEVELS
from icprecode.store.contents import Contents
from icprecode.sweep.workload import Workload

_MOST_ROUNDS = 10


def with_crossings(
    contents: Contents,
    workloads: Sequence[Workload],
    kind: str,
    target: float,
    simulate: Callable[[list[Workload]], Contents],
) -> Contents:
    """The workloads' error rates, with more points where their BER or FER meets the target."""
    for _ in range(_MOST_ROUNDS):
        of_designs: dict[str, list[Workload]] = defaultdict(list)
        for design, workload in _further_workloads(contents, workloads, kind, target):
            of_designs[design].append(workload)
        if not of_designs:
            break
        for further in of_designs.values():
            for identity, added in simulate(further).records.items():
                record = contents.records[identity]
                record.absorb(added)
                grid = {*record.settings.snr_db, *added.settings.snr_db}
                record.settings = record.settings.changed({"snr_db": sorted(grid)})
    return contents


def _further_workloads(
    contents: Contents, workloads: Sequence[Workload], kind: str, target: float
) -> Iterator[tuple[str, Workload]]:
    """For each case and design that needs more points, the workload of just those."""
    for workload, record in zip(workloads, contents.records.values(), strict=True):
        scenario = workload.scenario
        if workload.case.keys() & LEVELS:  # each case is then only one point of a curve
            continue
        for name, grid in points_to_add(stored_ber_rows(record), target, kind).items():
            design = workload.designs[name]
            if workload.can_design_at_any_snr(name):
                settings = scenario.settings.changed({"snr_db": grid})
                finer = replace(scenario, snr_db=tuple(grid), settings=settings)
                yield name, replace(workload, scenario=finer, designs={name: design})
