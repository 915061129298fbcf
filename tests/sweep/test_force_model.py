"""Seeded sequences of runs, shards, --force, kills and merges, against three rules.

1. A finished item is deleted only when its own replacement is stored.
2. A command that exits with 0 has stored what it printed.
3. `merge` takes replacements that are complete across its files, or says what is pending.

The model knows the files only through the items in them, which it reads one file at a time.
"""

import json
import random
from collections import Counter, namedtuple
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from icprecode.store.hdf5 import read_file
from icprecode.sweep import workers
from tests.commands import run
from tests.sweep.support import fork, statuses
from tests.sweep.test_checkpoints import kill_in_store

FILES = ("a", "b")
REALIZATIONS = 2
STEPS = 16
STEPS_OF_A_FORCED_RUN = 1500  # the calls and returns that `kill_in_store` counts

Item = namedtuple("Item", "design snr_db realization seed backoff")
"""The last two are the settings that made it. The backoff is None for the design `none`."""

pytestmark = pytest.mark.usefixtures("own_modules")


def items_in(paths):
    """The sum rate of each item in these files."""
    found = {}
    for record in (record for path in paths for record in read_file(path).records.values()):
        for design, table in record.rates.items():
            backoff = record.definition[design].get("options.plain", {}).get("backoff")
            for snr_db in table.snr_db:
                for r in np.flatnonzero(table.done(snr_db)).tolist():
                    item = Item(design, snr_db, r, record.definition["system"]["seed"], backoff)
                    found[item] = table.get(snr_db, [r])["rates"].sum()
    return found


def in_file(name):
    return items_in([*Path().glob(f"{name}.h5"), *Path().glob(f"{name}.h5.parts/*.h5")])


def pending(name):
    return items_in(Path().glob(f"{name}.h5.parts/*.replacement"))


def anywhere(name):
    """Also in the files that have been set aside."""
    aside = [*Path().glob(f"{name}.*.h5"), *Path().glob(f"{name}.*.h5.parts/*.h5")]
    return in_file(name) | pending(name) | items_in(aside)


def settings_of(items):
    """The seeds, and the backoffs of the function."""
    return {item.seed for item in items}, {item.backoff for item in items} - {None}


@dataclass(frozen=True)
class Command:
    seed: int
    backoff: float
    designs: tuple
    grid: tuple

    @property
    def items(self):
        return {
            Item(design, snr_db, r, self.seed, self.backoff if design == "plain" else None)
            for design, snr_db, r in product(self.designs, self.grid, range(REALIZATIONS))
        }

    def arguments(self, name, force, shard):
        designs = [f"--design={'mine.py:' * (d == 'plain')}{d}" for d in self.designs]
        return [
            *["rate", "s.yaml", "-o", f"{name}.h5", *designs, f"--shard={shard}", "--format=json"],
            *[f"--seed={self.seed}", f"--snr={','.join(map(str, self.grid))}"],
            f"--set=channels.realizations={REALIZATIONS}",
            f"--set=options.plain.backoff={self.backoff}",
            *["--force"] * force,
        ]


class Model:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.commands = [self.new_command() for _ in range(3)]
        self.events = Counter()

    def new_command(self):
        choice = self.rng.choice
        designs = choice([("none", "plain"), ("none", "plain"), ("plain",), ("none",)])
        return Command(choice([0, 1]), choice([1, 0.5]), designs, choice([(0, 5), (0, 5), (5,)]))

    def step(self):
        actions = [self.run, self.run, self.killed, self.overlapping, self.merge, self.spread]
        self.rng.choice(actions)(self.rng.choice(FILES))

    def drawn(self):
        shard = self.rng.choice(["0/1", "0/1", "0/2", "1/2"])
        return self.rng.choice(self.commands), self.rng.random() < 0.7, shard

    def check_nothing_is_lost(self, name, before, may_replace):
        """Rule 1."""
        after = anywhere(name)
        places = {item[:3] for item in in_file(name)}
        for item, rate in before.items():
            if item in after:
                assert after[item] == rate
            else:
                assert may_replace and item[:3] in places, item
                self.events["replaced"] += 1

    def run(self, name, drawn=None, may_replace=False):
        command, force, shard = drawn or self.drawn()
        before = anywhere(name)
        finished = run(*command.arguments(name, force, shard), "--jobs=1")
        self.check_nothing_is_lost(name, before, force or may_replace)
        assert finished.status in (0, 2), finished.err
        self.events[f"status {finished.status}"] += 1
        if finished.status:
            assert "other settings" in finished.err
            return
        # Rule 2. A shard's results may be pending, and a whole run's must be in the file.
        stored = in_file(name) if shard == "0/1" else in_file(name) | pending(name)
        printed = json.loads(finished.out)
        assert shard != "0/1" or len(printed) * REALIZATIONS == len(command.items)
        for row in printed:
            point = [x for x in command.items if x[:2] == (row["design"], row["snr_db"])]
            assert np.mean([stored[x] for x in point]) == pytest.approx(row["sum_rate"], abs=1e-12)

    def killed(self, name):
        command, force, shard = self.drawn()
        before = anywhere(name)
        kill = partial(kill_in_store, self.rng.randrange(STEPS_OF_A_FORCED_RUN))
        (status,) = statuses(fork(*command.arguments(name, force, shard), prepare=kill))
        self.events["killed"] += status < 0
        self.check_nothing_is_lost(name, before, force)

    def overlapping(self, name):
        """Another command runs from start to end while this one is at its first task."""
        execute = workers.execute
        theirs = {}

        def interrupted(task):
            workers.execute = execute
            self.run(name)
            theirs.update(anywhere(name))
            self.events["overlaps"] += 1
            return execute(task)

        drawn = self.drawn()
        with mock.patch.object(workers, "execute", interrupted):
            self.run(name, drawn, may_replace=True)
        self.check_nothing_is_lost(name, theirs, drawn[1])

    def spread(self, _):
        """Forced shards with a file each. Rule 3 asks `merge` to take their results."""
        command = self.rng.choice(self.commands)
        for index, name in enumerate(FILES):
            self.run(name, (command, True, f"{index}/2"))
        available = {item for name in FILES for item in in_file(name) | pending(name)}
        assert command.items <= available
        others = available - command.items
        has_rival = any(pending(name).keys() - command.items for name in FILES)
        finished = self.merge()
        # Other commands' results can contradict each other, and then the merge is refused.
        if not has_rival and all(len(values) <= 1 for values in settings_of(others)):
            assert finished.status == 0, finished.err
            assert command.items <= in_file("all").keys(), finished.err
            self.events["merged replacements"] += any(map(pending, FILES))

    def merge(self, _=None):
        for path in Path().glob("all.*"):
            path.unlink()
        inputs = [name for name in FILES if in_file(name) or pending(name)]
        if not inputs:
            return None
        before = {name: anywhere(name) for name in inputs}
        finished = run("merge", *(f"{name}.h5" for name in inputs), "-o", "all.h5")
        for name in inputs:
            self.check_nothing_is_lost(name, before[name], may_replace=False)
        merged = in_file("all")
        if finished.status:
            assert "contradicts" in finished.err and not merged
            return finished
        assert all(len(values) <= 1 for values in settings_of(merged))
        waiting = {item for name in inputs for item in pending(name)}
        if waiting - merged.keys():
            assert "pending" in finished.err
            self.events["pending"] += 1
        if not waiting:
            assert merged == {k: v for name in inputs for k, v in in_file(name).items()}
        return finished


def check(seeds, monkeypatch):
    home, events = Path.cwd(), Counter()
    for seed in seeds:
        folder = home / str(seed)
        folder.mkdir()
        for name in ("s.yaml", "mine.py"):
            (folder / name).write_text((home / name).read_text())
        monkeypatch.chdir(folder)
        model = Model(seed)
        for _ in range(STEPS):
            model.step()
        events += model.events
    return events


@pytest.mark.slow
def test_short_sequences_keep_the_rules(monkeypatch):
    events = check(range(4), monkeypatch)
    kinds = {"replaced", "status 0", "status 2", "killed", "overlaps", "merged replacements"}
    assert events.keys() >= {*kinds, "pending"}, events


@pytest.mark.slow
@pytest.mark.parametrize("first", range(4, 44, 10))
def test_many_sequences_keep_the_rules(first, monkeypatch):
    assert check(range(first, first + 10), monkeypatch)["replaced"]
