"""Users' own functions and files of precoders as designs."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import icprecode
from icprecode.errors import AlgorithmError, Caution
from icprecode.sweep import workers
from icprecode.sweep.tasks import BerTask, RateTask
from tests.commands import rows, run, timeless
from tests.literal import hermite_noise, literal_gradient, literal_rates
from tests.paper import make_system
from tests.studies import MINE, notebook, write_study
from tests.sweep.support import (
    EAGER_COMMAND,
    PATIENCE,
    RESULT,
    fork,
    items,
    snapshot,
    statuses,
    stored,
)

BOTH = ["--design", "mine.py:plain", "--design", "none"]


@pytest.fixture(autouse=True)
def study(scenario, monkeypatch):
    write_study()
    monkeypatch.syspath_prepend("nowhere")  # puts sys.path back after the test


def of(design, found):
    chosen = [row | {"design": None} for row in timeless(found) if row["design"] == design]
    assert chosen
    return chosen


def assert_equals_none(path):
    results = icprecode.load(path)
    for kind in ("rate", "ber"):
        assert of("plain", results.rows(kind)) == of("none", results.rows(kind))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "call", [["rate"], ["ber"], ["rate", "--at-rate", 0.7], ["ber", "--at-ber", 0.2]], ids=str
)
def test_the_scaled_identity_equals_none(call):
    found = rows(*call, "study.yaml", *BOTH)
    for ours, theirs in zip(of("plain", found), of("none", found), strict=True):
        assert ours | {"gap_db_uncertainty": 0} == theirs | {"gap_db_uncertainty": 0}


@pytest.mark.parametrize("command", ["optimize", "ia-baseline"])
def test_commands_for_other_designs_refuse_it_as_they_do_none(command):
    ours, theirs = (run(command, "s.yaml", "--design", name) for name in BOTH[1::2])
    assert (ours.status, ours.err) == (2, theirs.err.replace("none", "plain"))


@pytest.mark.slow
def test_on_two_jobs_and_in_shards(start):
    assert start(*EAGER_COMMAND, "ber", "s.yaml", *BOTH, "--jobs", 2).wait(PATIENCE) == 0
    shards = [fork("ber", "s.yaml", *BOTH, "--shard", f"{i}/2", "-o", "r.h5") for i in range(2)]
    assert statuses(*shards) == [0, 0]
    assert_equals_none(RESULT)
    assert_equals_none("r.h5")


@pytest.mark.slow
def test_its_results_outlive_its_file():
    expected = rows("ber", "s.yaml", *BOTH, "-o", "expected.h5")
    rows("rate", "s.yaml", *BOTH)
    Path("mine.py").unlink()
    assert rows("ber", "s.yaml", "--design", "plain", "--design", "none") == expected
    for kind in ("rate", "ber", "time", "distribution", "constellation"):
        assert run("plot", RESULT, "--kind", kind, "--design", "plain", "-o", "f.svg").status == 0
    assert run("export", RESULT, "-o", "e.npz").status == 0
    with np.load("e.npz") as export:
        assert export["design"].tolist() == ["none", "plain"]
        np.testing.assert_equal(export["G1"][..., 0], export["G1"][..., 1])
    assert "name its function" in run("rate", "s.yaml", "--design", "plain", "--snr", 7).err


def test_a_module_in_a_package_and_another_name():
    Path("lab_of_mine").mkdir()
    Path("lab_of_mine/__init__.py").touch()
    Path("lab_of_mine/base.py").write_text(MINE)
    Path("lab_of_mine/algorithms.py").write_text("from .base import plain\nnone = plain")
    found = rows(
        "rate", "s.yaml", "--design", "other=lab_of_mine.algorithms:none", "--design", "none"
    )
    assert of("other", found) == of("none", found)


def test_options_are_swept_and_sent_as_returned():
    call = ["rate", "s.yaml", "--snr", 10, "--set", "channels.realizations=1", *BOTH[:2]]
    found = rows(*call, "--sweep", "options.plain.backoff=0,0.4")
    assert [np.sum(np.square(row["precoders"][0]["real"])) for row in found] == pytest.approx(
        [0, 4]
    )
    assert found[0]["sum_rate"] == 0
    assert (
        "unexpected keyword argument 'backof'" in run(*call, "--set", "options.plain.backof=1").err
    )
    assert "options.plane is not used" in run(*call, "--set", "options.plane.backoff=1").err


def test_options_keep_their_case_and_their_types():
    seen = []

    def noting(problem, **options):
        seen.append(options)
        return [np.zeros((1, 1))]

    Path("o.yaml").write_text(
        "{modulation: bpsk, snr_db: 0, channels: {H11: 1}, options: {noting: "
        "{maxIter: 3, tol: 1e-3, mode: fast, text: '7', on: true, steps: [1, 2.0], N: null}}}"
    )
    icprecode.run("o.yaml", noting, options={"noting": {"H12": np.float64(2)}})
    expected = {"maxIter": 3, "tol": 0.001, "mode": "fast", "text": "7", "on": True}
    assert json.dumps(seen) == json.dumps([expected | {"steps": [1, 2.0], "N": None, "H12": 2.0}])


@pytest.mark.slow
@pytest.mark.parametrize("edit", ["file", "option"])
def test_an_edit_replaces_that_design_alone(executed, edit):
    rows("ber", "study.yaml", *BOTH, "--snr", 0)
    call = ["ber", "study.yaml", *BOTH, "--snr", 0, "--set", "channels.cross_gain_db=0"]
    if edit == "file":
        Path("mine.py").write_text(MINE.replace("backoff=1.0", "backoff=0.5"))
    else:
        call += ["--set", "options.plain.backoff=0.5"]
        before, refused = snapshot(), run(*call)
        assert refused.status == 2 and "--force" in refused.err and snapshot() == before
        call.append("--force")
    executed.clear()
    rows(*call)
    assert {task.design.name for task in executed if isinstance(task, RateTask)} == {"plain"}
    assert len({task.ticket for task in executed if isinstance(task, BerTask)}) <= 4  # the cases
    kept = icprecode.load("results/study.h5").rows("ber")
    assert (len(of("none", kept)), len(of("plain", kept))) == (4, 2)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (
            "[good[0], np.ones((1, 2))]",
            "user 2: expected the shape (2, 1) (tx, streams), found (1, 2)",
        ),
        ("[good[0] * np.nan, good[1]]", "user 1: the precoder has a NaN"),
        (
            "[good[0], 1.001 * good[1]]",
            "user 2: too much power: tr(G G^H) is 10.02001, and the limit is 10",
        ),
        ("[good[0], 'text']", "user 2: expected a matrix of numbers"),
        ("good[:1]", "expected a list of 2 matrices, one for each user, found 1"),
        ("None", "expected a list of 2 matrices, one for each user, found NoneType"),
    ],
)
def test_a_bad_answer_is_refused_and_finished_work_is_kept(answer, message):
    body = f"    good = plain(problem)\n    return good if problem.snr_db < 10 else {answer}\n"
    Path("mine.py").write_text(f"{MINE}\ndef bad(problem):\n{body}")
    finished = run("rate", "s.yaml", "--design", "mine.py:bad", "--jobs", 1)
    assert finished.status == 2 and f"error: bad at 10 dB, realization 1: {message}" in finished.err
    assert items(stored()) == {("bad", 0, 0), ("bad", 5, 0)}


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_exception_shows_the_users_frames(start, jobs):
    Path("mine.py").write_text("def inner():\n    return 1 / 0\n\ndef bad(problem):\n    inner()\n")
    call = ["rate", "s.yaml", "--design", "mine.py:bad", "--jobs", jobs, "--quiet"]
    with open("err.txt", "w") as stream:
        assert start(*EAGER_COMMAND, *call, stderr=stream).wait(PATIENCE) == 1
    text = Path("err.txt").read_text()
    assert "line 5, in bad" in text and "return 1 / 0" in text and "ZeroDivisionError" in text
    assert text.startswith("error: bad at ") and text.count('File "') == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--design", "absent.py:f"], "absent.py: cannot be read"),
        (["--design", "mine.py:plane"], "did you mean 'plain'?"),
        (["--design", "mine.py"], "add the function"),
        (["--design", "mine_absent:f"], "found no Python module"),
        (["--design", "broken.py:f"], "SyntaxError"),
        (["--design", "none=mine.py:plain"], "NAME=file.py:function"),
        (["--design", "mine.py:plain"] * 2, "two designs have the name"),
        (["--set", "designs=['trap.py:f']"], "a scenario never runs code"),
        (["--sweep", "designs='trap.py:f'"], "a scenario never runs code"),
        (["--set", "options.optimized.starts=3"], "only your own functions take options"),
    ],
)
def test_refusals(flags, message):
    Path("broken.py").write_text("def f(:")
    Path("trap.py").write_text("open('ran', 'w')")
    before, finished = snapshot(), run("rate", "s.yaml", *flags)
    assert finished.status == 2 and message in finished.err and snapshot() == before


def test_what_a_problem_holds():
    links, seen = (
        [[np.array([[1, 0.5j]]), np.array([[0.3]])], [np.array([[0.2, 0.4]]), np.array([[1j]])]],
        [],
    )

    def looking(problem):
        seen.append((problem, problem.rng.random()))
        problem.channels[0][0] *= 0  # its own copy
        return [np.zeros((2, 1)), np.zeros((1, 1))]

    keys = {"modulation": ["bpsk", "qpsk"], "streams": 1, "power": [1, 2], "weights": [1, 3]}
    for _ in range(2):
        results = icprecode.run(keys | {"snr_db": 3, "channels": links}, looking)
    (problem, draw), (_, again) = seen
    system = make_system(links, keys["modulation"], 3, (1, 1), [1, 2], [1, 3])
    precoders = system.random_precoders(np.random.default_rng(0))
    assert draw == again and results.channels()[0][0][0].tolist() == [[1, 0.5j]]
    assert (problem.snr_db, problem.streams, problem.weights.tolist()) == (3, (1, 1), [1, 3])
    assert problem.power == pytest.approx(system.users.power) and problem.constellations[
        0
    ].tolist() == [
        1,
        -1,
    ]
    assert problem.rates(precoders) == pytest.approx(
        literal_rates(system, precoders, hermite_noise(16)), abs=0.01
    )
    for ours, truth in zip(
        problem.gradient(precoders), literal_gradient(system, precoders, hermite_noise(16))
    ):
        assert ours == pytest.approx(truth, abs=0.03)


def test_a_function_is_the_same_from_python_and_from_the_command_line():
    rows("rate", "s.yaml", *BOTH)
    before = RESULT.read_bytes()
    icprecode.run("s.yaml", notebook("")["plain"], output=RESULT)
    assert RESULT.read_bytes() == before and list(RESULT.parent.iterdir()) == [RESULT]


def test_a_function_that_cannot_be_pickled_runs_on_one_core(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_A_POOL", 0)
    lock = threading.Lock()

    def locking(problem):
        with lock:
            raise KeyError("mine")

    with pytest.warns(Caution, match="one core"), pytest.raises(AlgorithmError) as caught:
        icprecode.run("s.yaml", locking, jobs=2)
    assert isinstance(caught.value.__cause__, KeyError)


def curve(snr_db):
    """The scaled identity at these SNRs, with the axes (tx, stream, user, snr_db)."""
    return np.eye(2, 1)[..., None, None] * np.ones((2, 1)) * 10 ** (np.array(snr_db) / 20)


@pytest.mark.parametrize("labels", ["variable", "key"])
def test_a_file_with_an_snr_axis_gives_one_curve(labels):
    grid = [20, 0, 10, 5]  # at 0 and 20 dB, scaling to the power limit rounds nothing
    precoders = curve(grid)
    precoders[..., 2] = np.nan
    precoders[:, :, :, 3] = precoders[::-1, :, :, 3]  # at 5 dB it sends from the other antenna
    savemat("g.mat", {"W": precoders, "x": 1} | ({"snr_db": grid} if labels == "variable" else {}))
    keys = "file: g.mat, variable: W, axes: [tx, stream, user, snr_db], name: Ähm $1$"
    call = ["rate", "s.yaml", f"--set=precoders={{{keys}}}", "--set=designs=[given, none]"]
    if labels == "key":
        assert "list them in `precoders.snr_db`" in run(*call).err
        call.append(f"--set=precoders.snr_db={grid}")
    found = rows(*call, "--snr", "0,5,20")
    same = [a == b for a, b in zip(of("Ähm $1$", found), of("none", found), strict=True)]
    assert same == [True, False, True]
    figure = icprecode.load(RESULT).plot(designs="Ähm $1$")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [
        [r["snr_db"], r["sum_rate"]] for r in found[:3]
    ]
    for snr_db in (7, 10):
        assert f"lacks {snr_db} dB" in run(*call, "--snr", snr_db).err


def test_one_unscaled_point_serves_its_own_snr_alone():
    np.savez("g.npz", G=curve([0.1]) * 0.999, snr_db=np.float32([0.1]))
    keys = "--set=precoders={file: g.npz, axes: [tx, stream, user, snr_db], scale: false}"
    assert rows("rate", "s.yaml", keys, "--design", "given", "--snr", 0.1)
    assert "lacks 5 dB" in run("rate", "s.yaml", keys, "--design", "given", "--snr", 5).err


def test_precoders_that_are_not_to_be_scaled():
    keys = {"modulation": "bpsk", "channels": [[1]], "designs": ["given"], "snr_db": 0}
    results = icprecode.run(keys, precoders={"G1": 0.5, "scale": False})
    assert results.precoders("given") == [0.5]
    with pytest.raises(icprecode.InputError, match="user 1: too much power"):
        icprecode.run(keys, precoders={"G1": 2, "scale": False})
