import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from icprecode.errors import InputError
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.model.fading import correlation_matrix, draw_channels
from icprecode.model.seeds import Seeds
from icprecode.rates.settings import RateSettings
from icprecode.scenario.load import load_scenario

PAPER = Path(__file__).parents[2] / "configs" / "two_user_qpsk.yaml"
SISO = "{H11: 1, H12: 2, H21: 3, H22: 4j}"


def test_the_papers_scenario_and_the_defaults():
    scenario = load_scenario(PAPER)
    assert scenario.settings.name == "two_user_qpsk"
    assert scenario.channels[0][1][0, 0].tolist() == [0.4596, 0.0332 - 0.5936j]
    assert scenario.precoders[1][0, 1, 0] == -0.8290 + 1.0292j
    assert (
        scenario.model.users.streams,
        tuple(scenario.model.users.power),
        tuple(scenario.model.weights),
    ) == ((2, 2), (1, 1), (1, 1))
    assert (scenario.rate, scenario.ber) == (RateSettings(), BerSettings())


@pytest.mark.parametrize(
    "keys",
    [
        {"channels": SISO, "precoders": "{G1: 1, G2: 0}", "ber": "{code: none}"},
        {
            "channels": "{model: rician, realizations: 1, k_factor_db: 3,"
            " rx_correlation: [1 .5; .5 1], gain_db: 2}"
        },
        {"modulation": "[bpsk, {points: [1, -1, j]}]", "ia": "{streams: 1}"},
    ],
)
def test_resolved_is_itself_a_scenario(load, tmp_path, keys):
    first = load(**keys)
    (tmp_path / "again.yaml").write_text(json.dumps(first.settings.document, allow_nan=False))
    second = load_scenario(tmp_path / "again.yaml")
    assert second.settings.document == first.settings.document
    assert np.array_equal(second.channels, first.channels)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_from_windows(tmp_path, encoding):
    path = tmp_path / "mes données" / "two_user_qpsk.yaml"
    path.parent.mkdir()
    path.write_bytes(f"# café …\n{PAPER.read_text()}".replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path).settings.document == load_scenario(PAPER).settings.document


def test_a_scenario_from_python_values():
    keys = {"modulation": "bpsk", "snr_db": 1e-7, "channels": {"H11": [[1 + 2j], ["3j"]]}}
    assert load_scenario(keys).channels[0][0].tolist() == [[[1 + 2j], [3j]]]
    with pytest.raises(InputError, match=r"^arguments: power: expected"):
        load_scenario(keys | {"power": -1})


def test_usual_spellings(load):
    scenario = load(
        modulation="[QPSK, 4-QAM, 16QAM, qam16, 8-PSK]",
        designs="[low_snr, None, low-snr]",
        power="[1 2 3 4 0]",
    )
    assert scenario.settings.document["modulation"] == ["qpsk", "qpsk", "16qam", "16qam", "8psk"]
    assert (scenario.designs, tuple(scenario.model.users.power)) == (
        ("low-snr", "none"),
        (1, 2, 3, 4, 0),
    )


def test_link_names_anchors_and_merges(load):
    scenario = load(channels="{<<: {H21: 3, H12: 9}, h11: &d 1j, H_12: 2, H2_2: *d}")
    assert np.squeeze(scenario.channels).tolist() == [[1j, 2], [3, 1j]]


def test_ten_users(load):
    links = ", ".join(f"H{j}_{i}: {j}+{i}j" for j in range(1, 11) for i in range(1, 11))
    assert load(channels=f"{{{links}}}").channels[9][1].item() == 10 + 2j


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("{rate: 0.75}", CodeSpec(rate="3/4A")),
        ("{rate: 3/4, length: 48}", CodeSpec(rate="3/4A", length=48)),
        ("{rate: 2/3}", CodeSpec(rate="2/3A")),
        ("{family: WiMAX, rate: 2/3b}", CodeSpec(rate="2/3B")),
        ("{rate: .50}", CodeSpec(rate="1/2")),
        ("none", CodeSpec("none", 9600)),
        ("{family: none, length: 100}", CodeSpec("none", 100)),
    ],
)
def test_codes(load, text, code):
    assert load(ber=f"{{code: {text}}}").ber.code == code


def test_overrides(load):
    scenario = load("seed=1", "seed=02", "ber.code.length=480", "rate.method=beam", seed="9")
    assert (scenario.seed, scenario.ber.code.length) == (2, 480)
    assert scenario.design.rate_method == scenario.rate.method == "beam"
    assert load("ber.code.length=7", ber="{code: none}").ber.code == CodeSpec("none", 7)
    assert load("channels.h_12=5", channels=SISO).channels[0][1].item() == 5


@pytest.mark.parametrize("override", ["seed", "seed=", "seed=x", "sed=1", "a.b=[", "snr_db=- 5"])
def test_bad_overrides_name_the_command_line(refusal, override):
    assert refusal(override).startswith("command line: ")


def test_drawn_channels(load):
    scenario = load(
        seed="3",
        antennas="{tx: [2, 3], rx: 1}",
        channels="{model: rician, k_factor_db: 10 dB, realizations: 4, tx_correlation: 0.5}",
    )
    tx = [correlation_matrix(np.array([[0.5]]), count) for count in (2, 3)]
    expected = draw_channels(Seeds(3), 4, [np.eye(1)] * 2, tx, 10.0)
    assert np.array_equal(scenario.channels[0][1], expected[0][1])
    assert scenario.model.users.streams == (1, 1)


def test_normalize_comes_before_the_gains(load):
    scenario = load("channels.normalize=yes", "channels.gain_db=[0 -20; 20 dB 0]", channels=SISO)
    assert np.allclose(np.squeeze(scenario.channels), [[1, 0.1], [10, 1j]])


def test_degenerate_scenarios_are_allowed(load):
    scenario = load(channels="{H11: [0 0 0], normalize: true}", snr_db="[-60, 150]")
    assert scenario.model.users.streams == (1,)
    assert not scenario.channels[0][0].any()
    assert tuple(load(weights="[0, 1]").model.weights) == (0, 1)


@pytest.mark.parametrize("name", ["../x/y", "a $_[red]", "=1+1", "010"])
def test_the_name_stays_as_typed(load, name):
    assert load(name=name).settings.name == name


def test_trailing_zero_columns_of_precoders_are_dropped(load):
    scenario = load(streams="[1, 2]", precoders="{G1: [1 0; 2 0], G2: [1 0; 2 0]}")
    assert [g.tolist() for g in scenario.precoders] == [[[[1], [2]]], [[[1, 0], [2, 0]]]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"snr_db": None}, "snr_db: is required"),
        ({"channels": "{H11: 1, H12: 1, H22: 1}"}, "H21 missing: expected 4 links"),
        ({"channels": "{H11: 1, H12: [1 2], H21: 1, H22: 1}"}, "H12: expected 1x1"),
        ({"channels": "{H11: [1 2]}", "antennas": "{tx: 1, rx: 2}"}, "antennas), found 1x2"),
        ({"channels": SISO, "users": "3"}, "users: expected 2 as in the channels, found 3"),
        ({"channels": "{H11: 1, model: rayleigh}"}, "found model and links"),
        ({"channels": "{H11: 1, tx_correlation: 0.5}"}, "tx_correlation: needs a model"),
        (
            {"channels": "{model: rayleigh, realizations: 1, rx_correlation: 2}"},
            "magnitude of at most 1",
        ),
        ({"channels": "{model: rician, realizations: 1}"}, "k_factor_db: is required"),
        ({"channels": "{H11: 1, gain_db: [1 2]}"}, "gain_db: expected one number or a 1x1"),
        ({"channels": "{H11: 1e9, gain_db: 200}"}, "the limit is 240 dB"),
        ({"channels": "{file: absent.mat}"}, "absent.mat: cannot be read"),
        ({"users": "2", "power": "[1, 2, 3]"}, "power: expected 2 entries"),
        ({"power": "1,5"}, "write decimals with a point"),
        ({"weights": "[0, 0]"}, "weights: all are zero"),
        ({"streams": "3", "ia": "{streams: 3}"}, "ia.streams: user 1: expected at most 2 (tx)"),
        ({"streams": "1", "ia": "{streams: [1, 2]}"}, "ia.streams: user 2: expected at most 1"),
        ({"modulation": "{points: [0, 1, 2]}", "metric": "bitwise"}, "power of two"),
        ({"modulation": "2qam"}, "use bpsk"),
        ({"designs": "given"}, "`given` needs `precoders`"),
        ({"precoders": "{G1: [1; 1], G2: [1; 1]}"}, "set `streams:` to 1"),
        ({"channels": SISO, "precoders": "{G1: 0, G2: 0}"}, "precoders: all are zero"),
        ({"channels": SISO, "precoders": "{G1: 1}"}, "expected G1, G2"),
        ({"ber": "{code: {length: 100}}"}, "multiple of 24"),
        ({"ber": "5"}, "ber: expected a section"),
        ({"seed": "1.5"}, "whole number"),
        ({"seed": "!!python/object/apply:builtins.int []"}, "s.yaml:4: the tag"),
        ({"seed": "&a [*a]"}, "no finished anchor"),
        ({"seed": "1\n---\nseed: 2"}, "second document"),
        ({"ber": "\n\tmax_frames: 1"}, "s.yaml:5: not valid YAML"),
    ],
)
def test_refusals(refusal, keys, message):
    assert message in refusal(**keys)


def test_all_mistakes_come_together(refusal):
    message = refusal(
        "seed=-1",
        channels="\n  H11: [1 2; 3]\n  H12: 1\n  H21: 1\n  h12: 2",
        modulaton="bpsk",
        power="[1, 1, 1]",
        weights="[-1, 1]",
        designs="[given, optimised]",
        ber="{code: {length: 50}}",
    )
    starts = [
        "command line: seed: expected a whole number of at least 0, found '-1'",
        "s.yaml:10: weights: expected 0 to 1e+12",
        "s.yaml:11: designs: unknown design 'optimised'; did you mean 'optimized'?",
        "s.yaml:12: ber.code.length: expected a multiple of 24",
        "s.yaml:3: channels: H22 missing",
        "s.yaml:4: channels.H11: row 2: expected 2 entries",
        "s.yaml:7: channels.H12: given twice, here and at s.yaml:5",
        "s.yaml:8: modulaton: unknown key; did you mean 'modulation'?",
        "s.yaml:9: power: expected 2 entries",
    ]
    lines = sorted(message.split("\n"))
    assert [line[: len(start)] for line, start in zip(lines, starts, strict=True)] == starts


KEYS = """name users antennas antennas.tx antennas.rx streams modulation modulation.points snr_db
power weights seed channels channels.H11 channels.H33 channels.file channels.model channels.axes
channels.realizations channels.gain_db channels.tx_correlation channels.normalize designs precoders
precoders.G1 precoders.file metric optimizer rate.bracket ia.streams ber ber.code ber.code.rate
ber.code.alist ber.detectors <<"""
PIECES = [*"[]{}:;,-+*&!|>#%'\"\n\t .j012e\\", ": ", "~", "1e99", "nan", "qpsk", "given", "tx"]
WORDS = ["1", "2", "0", "3", "~", "[]", "{}", "[1, 2]", "[[1]]", "[~]", "rician", "[{}]", "."]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.sampled_from(WORDS)
FUZZ = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


@pytest.mark.slow
@FUZZ
@given(st.dictionaries(st.sampled_from(KEYS.split()), TEXTS | st.text(), max_size=3), st.booleans())
def test_any_value_gives_a_scenario_or_a_clear_error(load, values, drawn):
    with suppress(InputError):
        overrides = (f"{key}={text}" for key, text in values.items())
        scenario = load(
            *overrides, channels="{model: rayleigh, realizations: 1}" if drawn else SISO
        )
        json.dumps(scenario.settings.document, allow_nan=False)


@FUZZ
@given(st.integers(0, 650), st.integers(0, 700), TEXTS.map(str.encode) | st.binary())
def test_any_file_gives_a_scenario_or_a_clear_error(tmp_path, start, length, insert):
    data, path = PAPER.read_bytes(), tmp_path / "s.yaml"
    path.write_bytes(data[:start] + insert + data[start + length :])
    try:
        load_scenario(path)
    except InputError as error:
        assert all(line.startswith(str(path)) for line in str(error).split("\n"))


def test_a_pasted_code_fence_is_named(tmp_path):
    (tmp_path / "s.yaml").write_text("```yaml\nmodulation: qpsk\n```\n")
    with pytest.raises(InputError, match=r"s\.yaml:1: .*remove the lines with ```"):
        load_scenario(tmp_path / "s.yaml")
