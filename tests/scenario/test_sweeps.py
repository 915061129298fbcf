"""From the key `sweep` and its flags to cases."""

import numpy as np
import pytest

from icprecode import limits
from icprecode.errors import InputError
from icprecode.scenario.load import load_study
from icprecode.scenario.section import Section
from icprecode.spellings.dotted import value_at
from tests.scenario_fixtures import BASE


@pytest.fixture
def study(folder):
    def study(sweep, *overrides, **keys):
        lines = (f"{k}: {v}\n" for k, v in ({"sweep": sweep} | BASE | keys).items() if v)
        (folder / "s.yaml").write_text("".join(lines))
        return load_study((folder / "s.yaml").relative_to(folder), overrides)

    return study


def values(found):
    return [
        tuple(case.values()) if len(case) > 1 else next(iter(case.values()))
        for case, _ in found.cases
    ]


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("channels.cross_gain_db", "-20:10:0", [-20, -10, 0]),
        ("channels.cross_gain_db", "[-3 dB, 0:0.1:0.2, 0]", [-3, 0, 0.1, 0.2]),
        ("Channels.TX-correlation", "{start: 0, stop: 1, step: 0.5}", [0, 0.5, 1]),
        ("seed", "[1000:1002]", [1000, 1001, 1002]),
        ("users", "[1 2 3]", [1, 2, 3]),
        ("users", "3", [3]),
        ("modulation", "BPSK, 4-QAM, qpsk", ["bpsk", "qpsk"]),
        ("modulation", "[[bpsk, qpsk]]", [["bpsk", "qpsk"]]),
        ("weights", "[[1, 0], [1 1]]", [[1, 0], [1, 1]]),
        ("weights", "[[1, 0]]", [[1, 0]]),
        ("streams", "[1, null]", [1, None]),
        ("ber.code.rate", "[1/2, 0.75]", ["1/2", "3/4A"]),
        ("ber.code", "[none]", [{"family": "none", "length": 9600}]),
        ("snr_db", "0:5:5", [0, 5]),
        ("antennas.tx, antennas.rx", "[[2, 2], [4 3]]", [(2, 2), (4, 3)]),
        ("options.mine.maxIter", "[1, 2.5, a, '3', true]", [1, 2.5, "a", "3", True]),
    ],
)
def test_spellings_in_the_file_and_as_a_flag(study, key, text, expected):
    assert values(study(f"\n  {key}: {text}")) == expected
    assert values(study(None, f"sweep.{key}={text}")) == expected


def test_lists_need_no_outer_brackets_in_a_flag(study):
    assert values(study(None, "sweep.weights=[1,0],[1,1]")) == [[1, 0], [1, 1]]


def test_several_keys_give_all_combinations_and_the_same_fading(study):
    found = study(
        "{channels: {cross_gain_db: [-20, 0]}, modulation: [bpsk, qpsk]}", modulation=None
    )
    assert values(found) == [(-20, "bpsk"), (-20, "qpsk"), (0, "bpsk"), (0, "qpsk")]
    weak, strong = (np.array(found.cases[n][1].channels)[:, :, 0] for n in (0, 3))
    assert weak / strong == pytest.approx(
        np.array([[1, 0.1], [0.1, 1]])[..., None, None] * np.ones((2, 2))
    )


def test_the_cross_gain_adds_to_the_other_gains(load):
    links = "{H11: 1, H12: 1, H21: 1, H22: 1, gain_db: [20 0; 40 0], cross_gain_db: -20}"
    assert np.squeeze(load(channels=links).channels) == pytest.approx(
        np.array([[10, 0.1], [10, 1]])
    )


def test_overrides_of_swept_keys(study):
    sweep = "{seed: [1, 2], ber.code: [none, {rate: 1/2}]}"
    assert [case["seed"] for case, _ in study(sweep, "seed=7").cases] == [7, 7]
    assert values(study(sweep, "sweep.ber.code=null", "sweep.seed=3:4")) == [3, 4]
    assert study(sweep, "sweep=null").cases[0][0] == {}
    assert {s.ber.code.length for _, s in study(sweep, "ber.code.length=48").cases} == {48}


def test_python_values():
    sweep = {
        "weights": np.eye(2),
        ("antennas.tx", "seed"): np.array([[1, 5]]),
        "power": range(1, 2),
    }
    found = load_study(
        {
            "modulation": "bpsk",
            "snr_db": 0,
            "channels": {"model": "rayleigh", "realizations": 1},
            "sweep": sweep,
        }
    )
    assert values(found) == [([1, 0], 1, 5, 1), ([0, 1], 1, 5, 1)]


@pytest.mark.parametrize(
    ("sweep", "overrides", "message"),
    [
        (
            "{ia.streams: [1, [3, 1]]}",
            [],
            "case ia.streams = [3, 1]: s.yaml:1: ia.streams: user 1: expected at most 2",
        ),
        ("{modulation: [bpsk, qpks]}", [], "case modulation = qpks: s.yaml:1: modulation: unknown"),
        ("{sed: [1, 2]}", [], "s.yaml:1: sed: unknown key; did you mean 'seed'?"),
        ("{seed: [1, 2]}", ["power=-1"], "command line: power: expected"),
        ("{seed: []}", [], "s.yaml:1: sweep: seed: has no value"),
        ("{seed: 3:1}", [], "s.yaml:1: sweep: seed: the range from 3 to 1"),
        ("{name: [a, b]}", [], "s.yaml:1: sweep: name cannot be swept"),
        ("[seed]", [], "s.yaml:1: sweep: expected keys with values"),
        ("{'users, seed': [1, 2]}", [], "s.yaml:1: sweep: users, seed: each value must be a list"),
        ("{'users, seed': [[1, 2]], seed: 1}", [], "s.yaml:1: sweep: seed is swept twice"),
        ("{'users, seed': [[1, 2]]}", ["seed=1"], "command line: sweep: users and seed move"),
        (
            "{seed: 1:101, power: 1:100}",
            [],
            f"s.yaml:1: sweep: too many cases: found 10,100, and the limit is {limits.CASES:,}",
        ),
        ("{seed: 1:1e12}", [], "s.yaml:1: sweep: seed: too many points"),
        (None, ["sweep.seed"], "command line: expected KEY=VALUES"),
    ],
)
def test_refusals_name_the_case_or_stand_once(study, sweep, overrides, message):
    with pytest.raises(InputError) as caught:
        study(sweep, *overrides)
    assert str(caught.value).startswith(message) and "\n" not in str(caught.value)


def test_a_case_has_the_checked_value_of_every_kind_of_key(study):
    """Each key is swept over the value that it has anyway."""
    resolved = study(None).cases[0][1].settings.document
    keys = [s.prefix + name for s in Section.__subclasses__() for name in s.model_fields]
    swept = 0
    for key in set(keys) - {"name"}:
        if (value := value_at(resolved, key)) is not None:
            ((case, scenario),) = load_study(resolved | {"sweep": {key: [value]}}).cases
            assert scenario.settings.document == resolved and case[key] is not None
            swept += 1
    assert swept > 30
