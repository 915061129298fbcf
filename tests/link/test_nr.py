"""5G NR code blocks, against codewords and error rates of Sionna 2.2."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import icprecode
from icprecode.coding.blocks import graph_and_lifting
from icprecode.errors import InputError
from icprecode.link.codes import build_code
from icprecode.link.decoder import Decoder
from icprecode.link.nr import NrEncoder
from icprecode.link.settings import CodeSpec
from icprecode.scenario.load import load_scenario
from tests.commands import rows, run


def nr(k, n):
    return build_code(CodeSpec("nr", n, information_bits=k))


@pytest.mark.parametrize(
    ("k", "n", "graph", "z", "ones", "digest"),
    [
        (100, 300, 2, 18, 148, "dace5cee1712"),
        (292, 400, 2, 40, 223, "a475903489ac"),
        (512, 1024, 2, 64, 548, "4b5519ff8d9e"),
        (640, 960, 2, 72, 524, "afd9198b24ee"),
        (1000, 1200, 1, 48, 662, "5c69de876075"),
        (3000, 6000, 2, 320, 3224, "db5f61332b1c"),
        (4000, 6000, 1, 192, 3261, "f0b7fa7f8a98"),
        (7200, 9600, 1, 352, 5330, "c03938d1176e"),
        (8448, 9504, 1, 384, 5293, "e6a878c12852"),
    ],
)
def test_codewords_are_those_of_sionna(k, n, graph, z, ones, digest):
    code, i = nr(k, n), np.arange(k)[:, None]
    word = code.encode(((i * i + i // 3) % 7 % 2).astype(np.uint8))[code.sent, 0]
    assert (graph_and_lifting(k, n), len(word), word.sum()) == ((graph, z), n, ones)
    assert hashlib.sha256("".join(map(str, word)).encode()).hexdigest().startswith(digest)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("snr_db", "failed", "frames"), [(1.25, 123, 2000), (1.5, 39, 3000)])
def test_frame_error_rates_are_those_of_sionna(snr_db, failed, frames):
    link = {"code": {"family": "nr", "information_bits": 512, "length": 1024}}
    link |= {"outer_iterations": 1, "decoder_iterations": 100, "max_frames": frames}
    found = icprecode.ber([[1]], [10 ** (snr_db / 20)], "qpsk", ber=link | {"frame_errors": frames})
    # Both counts scatter, and a layered decoder may do slightly better than a flooding one.
    scatter = np.sqrt(found.frame_errors + failed)
    assert -3.5 * scatter < found.frame_errors - failed < 2.5 * scatter


@settings(max_examples=40)
@given(st.one_of(st.integers(1, 700), st.integers(1, 8448)), st.floats(0.1, 0.9))
def test_every_check_holds_and_a_clean_word_decodes(k, rate):
    n = max(round(k / (rate if k <= 3840 else max(rate, 0.26))), k + 30)
    code, bits = nr(k, n), np.random.default_rng(k).integers(0, 2, (k, 2), np.uint8)
    words = code.encode(bits)
    assert len(code.sent) == n and np.array_equal(words[code.information], bits)
    lists = words.T.tolist()
    assert not any(
        sum(w[b] for b in check) % 2
        for check in NrEncoder(k, n, graph_and_lifting(k, n)[0]).checks
        for w in lists
    )
    llrs, decoder = np.zeros(words.shape), Decoder(code, 2)
    llrs[code.sent] = 10 - 20.0 * words[code.sent]
    decoder.decode(llrs, 50)
    assert np.array_equal(decoder.words[:k], bits)


def test_checks_whose_parity_bits_are_not_sent_are_skipped():
    # With z = 352, the 9,600 bits are 7,200 - 2 z information bits and 3,104 parity bits.
    assert sum(layer.shape[1] for layer in nr(7200, 9600).layers) == 3104
    checks = (0, 1, 2), (0, 3), (1, 3, 4), (2, 5)
    code = build_code(CodeSpec("alist", 6, checks=checks, punctured=(0, 3, 4)))
    kept = [tuple(check) for layer in code.layers for check in layer.T.tolist()]
    assert kept == [(0, 1, 2), (2, 5)]


def test_repeated_bits_add_up():
    # The whole word has 50 z - 80 = 820 bits, so sending it four times gains 6 dB.
    def fer(n, snr_db):
        link = {"code": {"family": "nr", "information_bits": 100, "length": n}, "max_frames": 400}
        link |= {"outer_iterations": 1, "frame_errors": 400}
        return icprecode.ber([[1]], [10 ** (snr_db / 20)], "bpsk", ber=link).fer

    once = fer(820, -9)
    assert 0.1 < once < 0.9 and fer(3280, -9 - 6.02) == pytest.approx(once, abs=0.1)


def code_of(text):
    return load_scenario(
        {"modulation": "bpsk", "snr_db": 0, "channels": {"H11": 1}}, [text]
    ).ber.code


@pytest.mark.parametrize(("rate", "k"), [("3/4", 900), ("0.75", 900), ("1/3", 400), (".455", 546)])
def test_a_rate_stands_for_the_information_bits(rate, k):
    found = code_of(f"ber.code={{family: nr, rate: {rate}, length: 1200}}")
    assert found == CodeSpec("nr", 1200, information_bits=k)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("family: nr, information_bits: 8449", "at most 8,448 information bits, found 8,449"),
        ("family: nr, information_bits: 3900, length: 20000", "at most 3,840 .* 1/4 or less"),
        ("family: nr, rate: 5/4, length: 100", "a number between 0 and 1"),
        ("family: nr, information_bits: 125, length: 100", "from 1 to 99 information bits"),
        ("family: nr, rate: 1/2, information_bits: 5", "found both"),
        ("information_bits: 7200", "needs the family nr"),
        ("rate: 1/3", "ber.code.rate: .*1/2"),
    ],
)
def test_bad_codes_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        code_of(f"ber.code={{{keys}}}")


def test_a_large_alphabet_gets_its_error_rate_on_an_nr_code(folder):
    Path("s.yaml").write_text(
        "{users: 3, modulation: 16qam, snr_db: 45, designs: [none], rate: {stderr: 1},"
        " channels: {model: rayleigh, realizations: 1}, ber: {max_frames: 8}}"
    )
    refused = run("ber", "s.yaml")
    assert refused.status == 2 and "`list` or `mmse`" in refused.err
    call = ["ber", "s.yaml", "--set", "ber.detectors=list,mmse", "--set"]
    listed, linear = rows(*call, "ber.code={family: nr, rate: 1/2, length: 200}")
    assert (listed["information_bits"], listed["code_length"], listed["bit_errors"]) == (
        100,
        200,
        0,
    )
    assert linear["ber"] > 0.05
    same = run(*call, "ber.code={family: nr, information_bits: 100, length: 200}")
    assert same.status == 0 and "(0 in 24 frames)" in same.out


def test_a_fixed_code_takes_its_base_graph_from_the_nominal_rate():
    scenario = {"modulation": "qpsk", "snr_db": 0, "channels": {"H11": 1}}
    stated, rounded = (
        load_scenario(scenario | {"ber": {"code": {"family": "nr", "length": 3276} | size}})
        for size in ({"rate": 0.67}, {"information_bits": 2195})
    )
    assert "base graph 2" in stated.notes[-1] and "base graph 1" in rounded.notes[-1]
    assert stated.settings.value("ber.code") != rounded.settings.value("ber.code")
    assert build_code(stated.ber.code).n != build_code(rounded.ber.code).n
