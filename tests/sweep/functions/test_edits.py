"""A function that is named with its code runs, so none of its printed results is stale."""

import os
from pathlib import Path

import numpy as np
import pytest

import icprecode
from icprecode.sweep import tasks
from icprecode.sweep.tasks import RateTask
from tests.commands import rows, run, timeless
from tests.studies import MINE, notebook
from tests.sweep.support import PARTS, RESULT, items, stored

GRID = (0, 5, 10)
EVERY = {("f", snr, realization) for snr in GRID for realization in range(3)}
F = ["s.yaml", "--design", "mine.py:f"]
LINK = ["--set", "throughput={slot: 100, frames: 3}", "--set", "ber.decoder_iterations=5"]

# `send` uses its gain for the last realization at 5 dB alone.
SEND = """
import os
import icprecode
LAST = icprecode.channels(users=2, antennas={"tx": 2, "rx": 1}, model="rayleigh", realizations=3)[2]
def send(p, gain):
    with open("calls", "a") as calls: calls.write(".")
    return plain(p, gain if p.snr_db == 5 and np.allclose(p.channels, LAST) else 1)
"""
EDITS = {
    "a constant": "def f(p): return send(p, GAIN)",
    "a data file": "np.savetxt('x.txt', [GAIN])\ndef f(p): return send(p, np.loadtxt('x.txt'))",
    "an environment variable": (
        "os.environ['CAP'] = 'GAIN'\ndef f(p): return send(p, float(os.environ['CAP']))"
    ),
}
EVERYWHERE = "def f(p): return plain(p, GAIN)"
AT_5_DB = "def f(p): return plain(p, GAIN if p.snr_db == 5 else 1)"

pytestmark = [
    pytest.mark.usefixtures("own_modules"),
    pytest.mark.filterwarnings("ignore::icprecode.errors.Caution"),
]


def write(gain, code=EDITS["a constant"]):
    Path("mine.py").write_text(MINE + SEND + code.replace("GAIN", str(gain)))
    Path("calls").write_text("")


def calls():
    return len(Path("calls").read_text())


def stored_run(gain, code=EDITS["a constant"], **keys):
    function = notebook(SEND + code.replace("GAIN", str(gain)))["f"]
    return icprecode.run("s.yaml", function, output=RESULT, jobs=1, **keys)


def gains(path=RESULT, grid=GRID):
    """The share of its power that user 1 sends, for each SNR and realization."""
    results = icprecode.load(path)
    shares = [np.sum(abs(results.precoders("f", s)[0]) ** 2, (1, 2)) / 10 ** (s / 10) for s in grid]
    return np.round(shares, 9)


def set_aside():
    (path,) = RESULT.parent.glob("s.replaced-*.h5")
    return path


def test_a_changed_data_file_gives_the_new_rate():
    Path("s.yaml").write_text(
        "{modulation: qpsk, snr_db: 15, users: 1, antennas: {tx: 1, rx: 1},"
        " channels: {model: rayleigh, realizations: 20}}"
    )
    Path("mine.py").write_text(
        "import numpy as np\ndef f(p):\n"
        "  on = abs(p.channels[0][0][0, 0]) > float(open('threshold.txt').read())\n"
        "  return [np.sqrt(p.power[0]) * np.ones((1, 1)) * (1.0 if on else 1e-3)]"
    )
    for threshold, rate in ((0, 1.935), (0.4, 1.70)):
        Path("threshold.txt").write_text(str(threshold))
        assert rows("rate", *F)[0]["sum_rate"] == pytest.approx(rate, abs=0.005)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_replaces_the_results_and_keeps_the_old_ones_aside(name):
    stored_run(0.5, EDITS[name])
    with pytest.warns(UserWarning, match="f now gives other precoders"):
        stored_run(0.25, EDITS[name])
    assert gains()[1, 2] == 0.25 and gains(set_aside())[1, 2] == 0.5
    assert items(stored()) == items(stored(set_aside())) == EVERY


@pytest.mark.mostly_slow
@pytest.mark.parametrize("command", ["rate", "ber", "throughput"])
def test_an_unchanged_function_runs_once_for_each_item_and_all_else_is_reused(command, monkeypatch):
    write(0.5)
    first = rows(command, *F, *LINK)
    before = RESULT.read_bytes()
    write(0.5)
    for name in ("rate_transmission", "simulate_batch", "deliver"):
        monkeypatch.setattr(tasks, name, None)
    assert rows(command, *F, *LINK) == first and calls() == 9
    assert RESULT.read_bytes() == before and os.listdir(RESULT.parent) == [RESULT.name]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("command", ["ber", "throughput"])
def test_only_the_frames_of_changed_precoders_are_sent_again(command, executed):
    write(0.5)
    rows(command, *F, *LINK)
    write(0.01)
    fresh = rows(command, *F, *LINK, "-o", "fresh.h5")
    executed.clear()
    assert rows(command, *F, *LINK) == fresh == timeless(icprecode.load(RESULT).rows(command))
    frames = [task for task in executed if not isinstance(task, RateTask)]
    assert len({task.ticket for task in frames}) == 1


def test_rate_keeps_the_frames_that_it_confirms_and_no_others():
    write(0.5)
    for command in ("ber", "throughput"):
        rows(command, *F, *LINK)
    write(0.25)
    rows("rate", *F, *LINK)
    results = icprecode.load(RESULT)
    assert [row["snr_db"] for row in results.rows("ber")] == [0, 10]
    assert not results.rows("throughput")  # its set had precoders of its own
    assert len(icprecode.load(set_aside()).rows("throughput")) == 3


def test_what_a_command_does_not_confirm_is_set_aside_too():
    stored_run(0.5, sweep={"weights": [[1, 1], [2, 1]]})
    stored_run(0.25, snr_db=5, sweep={"weights": [[1, 1]]})
    assert items(stored()) == {item for item in EVERY if item[1] == 5}
    assert len(icprecode.load(set_aside()).rows()) == 6


def test_the_name_alone_takes_the_stored_precoders_for_every_command():
    write(0.5)
    first = rows("rate", *F)
    write(0.25)
    by_name = ["s.yaml", "--design", "f", *LINK]
    assert rows("rate", *by_name) == first
    delivered = rows("throughput", *by_name)
    assert not calls()
    write(0.5)
    assert delivered == rows("throughput", *F, *LINK, "-o", "fresh.h5")


def test_the_name_alone_joins_no_two_versions_from_two_sets():
    write(0.5)
    rows("rate", *F)
    write(0.25)
    rows("throughput", *F, *LINK, "--snr", 5)
    refused = run("throughput", "s.yaml", "--design", "f", *LINK)
    assert refused.status == 2 and "name its function" in refused.err


def test_resume_calls_the_function_only_for_missing_items():
    write(0.5)
    rows("rate", *F, "--snr", "0,5")
    write(0.25)
    rows("rate", *F, "--resume")
    assert calls() == 3 and gains()[1, 2] == 0.5
    stored_run(0.25, resume=True)
    assert calls() == 3


def test_a_run_that_stops_after_an_edit_leaves_nothing_old_to_resume_from():
    stored_run(0.5, EVERYWHERE)
    with pytest.raises(icprecode.errors.AlgorithmError):
        stored_run(0.25, "def f(p): return plain(p, GAIN if p.snr_db < 10 else None)")
    stored_run(0.25, EVERYWHERE, resume=True)
    assert set(gains().flat) == {0.25}


@pytest.mark.parametrize("overlap", [False, True])
def test_shards_keep_each_others_work(overlap):
    stored_run(0.5, AT_5_DB)

    def meanwhile(kind, done, total):
        if overlap and not done:
            stored_run(0.25, AT_5_DB, shard="1/2")

    stored_run(0.25, AT_5_DB, shard="0/2", progress=meanwhile)
    if not overlap:
        stored_run(0.25, AT_5_DB, shard="1/2")
    assert gains().tolist() == [[1] * 3, [0.25] * 3, [1] * 3] and not PARTS.exists()
    assert set(gains(set_aside(), [5]).flat) == {0.5}


def test_a_pending_replacement_loses_the_items_of_an_earlier_edit():
    stored_run(1, EVERYWHERE)
    stored_run(0.5, EVERYWHERE, seed=1, force=True, shard="0/2")
    for shard in ("0/2", "1/2"):
        stored_run(0.25, EVERYWHERE, seed=1, force=True, shard=shard)
    assert set(gains().flat) == {0.25} and not PARTS.exists()


def test_of_two_overlapping_runs_with_other_precoders_the_later_fails_and_keeps_its_results():
    def meanwhile(kind, done, total):
        if not done:
            stored_run(0.5)

    with pytest.raises(icprecode.InputError, match="with other precoders of f") as caught:
        stored_run(0.25, progress=meanwhile)
    assert gains()[1, 2] == 0.5 and gains(str(caught.value).split()[-1])[1, 2] == 0.25


def test_a_function_that_does_not_repeat_prints_what_it_has_just_returned():
    write(1, "def f(p): return plain(p, np.random.default_rng().random())")
    assert rows("rate", *F) != (second := rows("rate", *F))
    assert rows("rate", "s.yaml", "--design", "f") == second


def test_a_function_that_now_fails_and_a_dry_run_change_nothing():
    write(0.5)
    rows("rate", *F)
    before = RESULT.read_bytes()
    write(0.25)
    assert run("rate", *F, "--dry-run").status == 0
    write(1, "def f(p): raise OSError")
    assert run("rate", *F, "--jobs", 1).status == 1 and RESULT.read_bytes() == before


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "keys",
    [
        {"decoding": "successive"},
        {"precoding": "widely-linear"},
        {"power_limit": "per-antenna", "streams": 2},
        {"codewords": "per-stream", "streams": 2, "receiver": "mmse"},
        {"channels": {"csi_error": 1}},
        {"channels": {"csi_error": 0.1, "csi_draws": 2}},
        {"network": "downlink", "common": "bpsk"},
        {"modulation": {"choose": ["bpsk", "qpsk"]}},
        {"band": {"subcarriers": 2}, "channels": {"profile": "flat"}},
    ],
    ids=str,
)
def test_a_function_that_draws_at_random_is_confirmed_under_any_keys(keys, monkeypatch):
    code = "def f(p): return plain(p, p.rng.random() * np.random.rand() / 4)"
    first = stored_run(1, code, snr_db=5, **keys).rows()
    monkeypatch.setattr(tasks, "rate_transmission", None)
    assert stored_run(1, code, snr_db=5, **keys).rows() == first
    assert os.listdir(RESULT.parent) == [RESULT.name]
