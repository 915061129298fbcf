"""Running a study: every case of a scenario, on cores or on a cluster, with or without a file."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from icprecode.api.crossings import with_crossings
from icprecode.api.links import asks_for_band, with_named_matrices
from icprecode.api.results import Results
from icprecode.api.workloads import asked_designs, make_workloads
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError, caution
from icprecode.report.cautions import cautions, scaled_precoders
from icprecode.report.link_cautions import link_cautions
from icprecode.scenario.load import load_study
from icprecode.scenario.overrides import Override, overrides_of
from icprecode.spellings.python_values import to_node
from icprecode.spellings.words import parse_choice
from icprecode.store.record import Record
from icprecode.store.store import Store
from icprecode.sweep.cluster import DaskWorkers
from icprecode.sweep.run import Progress, Sweep
from icprecode.sweep.workers import LocalWorkers, Workers
from icprecode.sweep.workload import parse_shard, sharded

COMMANDS = ("optimize", "rate", "ber", "ia-baseline", "throughput")


def run(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    designs: Any = None,
    *,
    command: str = "rate",
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    jobs: int | None = None,
    shard: str = "0/1",
    scheduler: str | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Results:
    """Run a whole study, as the command line does.

    Args:
        scenario: The path of a YAML file, or a dictionary with its keys. In a dictionary,
            `channels` may also be an array `[j][i]` or `[realization][j][i]` of (rx, tx) links.
        designs: In place of the scenario's: a list of names, of your own functions and of texts
            like "mine.py:matched", or a dictionary that gives each function a name. A function
            takes a problem, and returns a (tx, streams) matrix for each user.
        command: "rate", "throughput", "ber", "optimize" or "ia-baseline".
        output: A result file to reuse and extend. Without one, no file is read or written.
        force: Replace stored results that contradict the scenario.
        resume: Vouch that your functions are unchanged, so that they run only for missing items.
        jobs: The number of worker processes; by default the usable cores.
        shard: "i/N" does only share i of N, counting from 0.
        scheduler: The address of a Dask scheduler to run on.
        progress: A function that is called with the kind of work, how much is done, and the total.
        **keys: Scenario keys to change, such as `snr_db=5` or `sweep={"users": [2, 3]}`. A
            dictionary changes only the keys that it names.

    Returns:
        The results that were asked for. Whatever a reader must know of them comes as a warning.

    Examples:
        >>> import numpy as np
        >>> def quarter_power(problem):
        ...     return [np.sqrt(limit / 4) * np.eye(1) for limit in problem.power]
        >>> scenario = {"modulation": "qpsk", "snr_db": 0.187, "channels": [[1]]}
        >>> results = run(scenario, designs=["none", quarter_power], sweep={"power": [1, 4]})
        >>> [(row["case"], row["design"], round(row["sum_rate"], 1)) for row in results.rows()][::3]
        [({'power': 1.0}, 'none', 1.0), ({'power': 4.0}, 'quarter_power', 1.0)]
    """
    if not isinstance(scenario, str | os.PathLike | Mapping):
        raise InputError(
            f"scenario: expected a path or a dictionary, found {type(scenario).__name__}"
        )
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs: expected a whole number of at least 1, found {jobs!r}")
    has_band = asks_for_band(keys) or (isinstance(scenario, Mapping) and asks_for_band(scenario))
    source = (
        with_named_matrices(scenario, has_band) if isinstance(scenario, Mapping) else Path(scenario)
    )
    if isinstance(source, dict):  # a dictionary is a Python call too, so it may hold functions
        listed = source.get("designs")
        if isinstance(listed, list | tuple) and any(map(callable, listed)):
            designs = designs or listed
            source["designs"] = None
    arrays = {
        key for key in ("channels", "precoders") if not isinstance(keys.get(key, {}), Mapping)
    }
    overrides = [Override(key, None) for key in arrays] + list(
        overrides_of(with_named_matrices(keys, has_band))
    )
    command = parse_choice(command, COMMANDS, "command")
    path = None if output is None else Path(output)
    sweep = prepare(source, overrides, command, designs, lambda _: path, force, shard, resume)
    return finish(sweep, command, jobs, scheduler, progress or (lambda kind, done, total: None))


def prepare(
    source: Path | Mapping[str, Any],
    overrides: Sequence[str | Override],
    command: str,
    designs: Any,
    output: Callable[[str], Path | None],
    force: bool,
    shard: str,
    resume: bool = False,
) -> Sweep:
    """Check everything and find what is missing. `output` takes the scenario's name."""
    share = parse_shard(shard)
    asked = asked_designs(designs)
    if asked:
        named = [name for name in asked if name in DESIGNS]
        overrides = [*overrides, Override("designs", to_node(named or None))]
    study = load_study(source, overrides, command)
    path = output(study.name)
    store = Store(path) if path else None
    workloads, warnings = make_workloads(study, command, asked, store)
    caution(warnings)
    return Sweep(sharded(workloads, *share), study.swept, store, force, resume)


def finish(
    sweep: Sweep,
    command: str,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
    target: tuple[str, float] | None = None,
) -> Results:
    """Compute what is missing, and warn of what a reader must know.

    A `target` is "ber" or "fer" with a value, whose crossings get points of their own.
    """
    # Tasks set one BLAS thread for good, and this gives a notebook its threads back.
    with threadpool_limits(1), contextlib.closing(_workers(sweep, jobs, scheduler)) as workers:
        if sweep.store and not sweep.finished:
            sweep.store.check_writable()
        contents = sweep.run(workers, progress)
        if target:
            workloads = [backlog.workload for backlog in sweep.backlogs]
            contents = with_crossings(
                contents, workloads, *target, lambda more: sweep.of(more).run(workers, progress)
            )
    records = contents.records.values()
    detectors = sweep.backlogs[0].workload.scenario.stated.value("ber.detectors")
    results = Results(contents, command, detectors or ())
    caution(scaled_precoders(records))
    if command == "ber":
        caution(link_cautions(records))
        return results
    rows = [row for each in contents.sets.values() for row in Results(each, command).rows()]
    # A shard prints a function's point only if it has called the function for all its items.
    points = (point for each in sweep.backlogs for point in each.workload.points())
    asked = sum(design not in sweep.functions for design, _, _ in points)
    complete = sum(row["design"] not in sweep.functions for row in rows)
    if command == "throughput":
        complete = sum(_delivered_points(record, sweep.functions) for record in records)
    if complete < asked:
        caution([f"{asked - complete} points still lack other shards' realizations"])
    caution(cautions(rows))
    return results


def stored_so_far(sweep: Sweep, command: str) -> Results:
    """What a stopped or running study has stored, on the draws that all its points share."""
    contents = sweep.so_far()
    records = contents.records.values()
    if command == "throughput":
        is_empty = not any(record.links for record in records)
    else:
        is_empty = not any(
            record.errors if command == "ber" else record.designs for record in records
        )
    if is_empty:
        raise InputError("--so-far: nothing of this is stored yet")
    results = Results(contents, command, is_unfinished=True)
    caution(link_cautions(records) if command == "ber" else cautions(results.rows()))
    return results


def _delivered_points(record: Record, but: Collection[str]) -> int:
    links = [link for link in record.links if link[0] not in but]
    return len({(link[0], snr) for link in links for snr in record.throughputs[link].snr_db})


def default_output(name: str) -> Path:
    """A file that stays inside its folder, is not hidden, and fits every file system."""
    encoding = sys.getfilesystemencoding()
    name = name.encode(encoding, "replace").decode(encoding)
    stem = re.sub(r'[\x00-\x1f/\\:*?"<>|]|^\.+', "_", name)
    stem = stem.encode(errors="replace")[:200].decode(errors="ignore") or "_"
    return Path("results") / f"{stem}.h5"


def _workers(sweep: Sweep, jobs: int | None, scheduler: str | None) -> Workers:
    if scheduler:
        return DaskWorkers(scheduler, sweep.functions)
    return LocalWorkers(jobs, sweep.functions)
