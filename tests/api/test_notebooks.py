"""`run`, `load`, `channels` and the results object."""

import doctest
import inspect
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import icprecode
from tests.commands import rows, timeless
from tests.paper import rayleigh
from tests.studies import write_study
from tests.sweep.support import snapshot

pytestmark = pytest.mark.usefixtures("folder")
SMALL = {"modulation": "bpsk", "snr_db": 5, "designs": ["low-snr"], "rate": {"stderr": 0.1}}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("command", ["rate", "ber", "ia-baseline"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_run_gives_the_command_lines_rows_and_writes_nothing(command):
    write_study()
    before, kind = snapshot(), "ber" if command == "ber" else "rate"
    results = icprecode.run(
        "study.yaml", command=command, snr_db=[10, 0], channels={"realizations": 1}, jobs=1
    )
    assert snapshot() == before
    printed = rows(command, "study.yaml", "--snr", "10,0", "--set", "channels.realizations=1")
    assert timeless(results.rows(kind)) == printed
    assert pandas.DataFrame(results.rows(kind))["snr_db"].tolist()[:2] == [10, 0]
    if command != "ia-baseline":
        loaded = timeless(icprecode.load(Path("results/study.h5")).rows(kind))
        assert sorted(map(str, loaded)) == sorted(map(str, printed))


@pytest.mark.parametrize("antennas", [{"tx": 2, "rx": 2}, {"tx": [1, 2], "rx": [3, 2]}])
def test_channels_are_those_of_a_scenario_and_go_back_in(antennas):
    fading = {"model": "rayleigh", "realizations": 3, "cross_gain_db": -3}
    drawn = icprecode.channels(users=2, antennas=antennas, seed=1, **fading)
    results = icprecode.run(SMALL | {"antennas": antennas, "channels": fading, "seed": 1}, jobs=1)
    again = icprecode.run(SMALL | {"channels": drawn, "seed": 1}, jobs=1, output="r.h5")
    assert timeless(again.rows()) == timeless(results.rows())
    assert len(drawn) == 3 and drawn[2][0][1].shape == (np.ravel(antennas["rx"])[0], 2)
    np.testing.assert_equal(icprecode.load("r.h5").channels()[2][1][0], drawn[2][1][0])

    stacks = results.precoders("low-snr", snr_db=5)
    for r, links in enumerate(drawn):
        alone = icprecode.design("low-snr", links, "bpsk", 5, rate={"stderr": 1}).precoders
        np.testing.assert_equal([g[r] for g in stacks], alone)
        np.testing.assert_equal(results.precoders("low-snr", realization=r), alone)


def test_an_array_replaces_a_files_channels():
    write_study()
    links = rayleigh(0, (1, 1), (2, 2))
    results = icprecode.run("study.yaml", ["none"], channels=links, sweep=None, jobs=1)
    np.testing.assert_equal(results.channels()[0], links)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.precoders("low-snr", 5), "there are 2 cases; pick one"),
        (lambda r: r.precoders("low-snr", where={"seed": 0}), "name one of 0, 5 dB"),
        (lambda r: r.precoders("none", 5, where={"seed": 0}), "name a design with rates"),
        (lambda r: r.precoders("low-snr", 5, realization=1, where={"seed": 0}), "realization 1"),
        (lambda r: r.plot(realization=1.0), "whole number"),
        (lambda r: r.plot(ax=3), "matplotlib axes"),
        (lambda r: r.rows(at="1"), "positive rate"),
        (lambda r: r.rows("bar"), "did you mean 'ber'"),
        (lambda r: r.rows("ber", at=2), "BER below 1"),
        (lambda r: icprecode.run(3), "a path or a dictionary"),
        (lambda r: icprecode.run(SMALL, jobs=0), "jobs"),
        (lambda r: icprecode.run(SMALL, [3]), "a name or a function"),
        (
            lambda r: icprecode.run(SMALL, channels=np.full((2, 1, 1, 1, 1), np.nan)),
            "realization 1",
        ),
        (lambda r: icprecode.load("absent.h5"), "no such result file"),
    ],
)
def test_refusals(call, message):
    results = icprecode.run(SMALL, channels=[[1]], snr_db=[0, 5], sweep={"seed": [0, 1]})
    with pytest.raises(icprecode.InputError, match=message):
        call(results)


def test_run_works_off_the_main_thread_and_gives_back_the_blas_threads():
    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before = [library["num_threads"] for library in threadpool_info()]
        results = pool.submit(icprecode.run, SMALL, channels=[[1]], output="r.h5").result()
        assert [library["num_threads"] for library in threadpool_info()] == before
    assert results.designs == ["low-snr"]


def test_every_public_function_has_its_parameters_and_an_example():
    functions = [getattr(icprecode, name) for name in icprecode.__all__]
    functions += [f for name, f in vars(icprecode.Results).items() if not name.startswith("_")]
    for function in filter(inspect.isfunction, functions):
        text = inspect.getdoc(function)
        assert doctest.DocTestParser().get_examples(text), function
        assert all(
            f"{name}: " in text for name in inspect.signature(function).parameters.keys() - {"self"}
        )
