"""The defaults of a first scenario, and what is refused until a key says what is meant."""

import numpy as np
import pytest

import icprecode
from icprecode.errors import InputError

ROUGH = {"modulation": "qpsk", "rate": {"stderr": 0.01}}
BAND_FILE = "{file: h.npy, axes: [realization, subcarrier, rx, tx]}"


def sum_rates(scenario, **keys):
    rows = icprecode.run(ROUGH | scenario, jobs=1, **keys).rows()
    return {row["design"]: row["sum_rate"] for row in rows}


@pytest.mark.parametrize(
    ("antennas", "streams"),
    [("{tx: 2, rx: 1}", [1, 1]), ("{tx: [4, 2], rx: 3}", [3, 2]), ("{tx: 1, rx: 2}", [1, 1])],
)
def test_streams_are_the_lesser_of_the_antennas(load, antennas, streams):
    assert load(antennas=antennas).settings.streams == streams


def test_the_search_has_no_stream_that_zero_forcing_lacks():
    links = {"H11": [[1, 0.2]], "H12": [[0.1, 1j]], "H21": [[0.3, -1]], "H22": [[1j, 0.1]]}
    found = sum_rates({"snr_db": 20, "channels": links, "designs": ["optimized", "zero-forcing"]})
    assert found == pytest.approx({"optimized": 4, "zero-forcing": 4}, abs=0.01)


def test_precoders_with_more_streams_than_the_default_name_the_key(load, refusal):
    keys = {"channels": "{H11: [1 2]}", "precoders": "{G1: [1 0; 0 1]}"}
    assert "set `streams:` to 2" in refusal(**keys)
    assert load("streams=2", **keys).precoders[0].shape == (1, 2, 2)


@pytest.mark.parametrize("model", ["rayleigh", "rician, k_factor_db: 3"])
def test_a_model_needs_its_number_of_draws(refusal, model):
    assert "channels.realizations: is required" in refusal(channels="{model: " + model + "}")


def test_the_function_for_channels_draws_once():
    assert len(icprecode.channels(model="rayleigh")) == 1


def test_a_drawn_band_needs_a_profile(load, refusal):
    band = "{subcarriers: 3, spacing_khz: 120}"
    assert "channels.profile: is required" in refusal(band=band)
    flat = load("channels.profile=flat", band="{subcarriers: 3}").channels[0][0]
    assert flat.shape == (1, 3, 2, 2) and np.array_equal(flat[:, 0], flat[:, 2]) and flat.all()


def test_flat_can_be_swept_beside_the_other_profiles():
    drawn = {"model": "rayleigh", "realizations": 1, "delay_spread_ns": 300}
    scenario = {"snr_db": 0, "channels": drawn, "band": {"subcarriers": 2, "spacing_khz": 500}}
    results = icprecode.run(
        ROUGH | scenario, "none", sweep={"channels.profile": ["flat", "tdl-a"]}, jobs=1
    )
    flat, selective = (results.channels(where=case)[0, 0, 0] for case in results.cases)
    assert np.array_equal(*flat) and not np.allclose(*selective)


def test_an_axis_of_subcarriers_is_a_band(load, tmp_path, normal):
    np.save(tmp_path / "h.npy", normal(3, 4, 1, 1))
    keys = {"channels": BAND_FILE, "users": "1"}
    assert load(**keys).settings.document == load("band=true", **keys).settings.document
    assert load(**keys).channels[0][0].shape == (3, 4, 1, 1)
    assert load("band=false", **keys).channels[0][0].shape == (12, 1, 1)
    assert load("channels.select={subcarrier: 2}", **keys).channels[0][0].shape == (3, 1, 1)


@pytest.mark.filterwarnings("ignore:case band = false")
def test_a_codeword_spans_the_subcarriers_of_a_file(folder):
    """One subcarrier in eight is blocked, which a code of rate 1/2 makes up for."""
    np.save("h.npy", np.r_[1e-3, np.ones(7)] * 1j)
    channels = {"file": "h.npy", "axes": ["subcarrier"]}
    ber = {"code": {"length": 480, "rate": "1/2"}, "max_frames": 16}
    scenario = ROUGH | {"snr_db": 10, "users": 1, "channels": channels, "ber": ber}
    results = icprecode.run(scenario, "none", command="ber", sweep={"band": [None, False]}, jobs=1)
    assert [row["fer"] for row in results.rows("ber")] == [0, 1 / 8]


@pytest.mark.parametrize("name", ["s.h5", "s.npz"])
def test_our_own_band_is_read_back_as_one(folder, normal, name):
    links = normal(1, 1, 3, 1, 1)
    results = icprecode.run(
        ROUGH | {"snr_db": 0, "channels": links, "band": True}, "none", output="s.h5", jobs=1
    )
    results.export("s.npz")
    assert np.array_equal(icprecode.channels(file=name)[0], links)


@pytest.mark.parametrize(
    ("ber", "interleaver"),
    [
        ("{code: {family: nr, length: 960}}", "auto"),
        ("{code: {family: nr, length: 960}, interleaver: random}", "random"),
        ("{code: wimax}", "random"),
    ],
)
def test_nr_codes_get_the_interleaver_of_throughput(load, ber, interleaver):
    scenario = load(ber=ber)
    assert scenario.ber.interleaver == scenario.settings.value("ber.interleaver") == interleaver


def test_precoders_are_shown_without_being_named(load):
    keys = {"channels": "{H11: 1}"}
    assert load(**keys).designs == ("optimized",)
    assert load(precoders="{G1: 1}", **keys).designs == ("optimized", "given")
    assert load(precoders="{G1: 1, name: mine}", **keys).designs == ("optimized", "mine")


def test_zero_forcing_for_the_conjugates_is_refused_until_the_key_is_stated(folder, normal):
    h = normal(4, 2, 3)
    np.save("h.npy", h)
    np.save("g.npy", np.linalg.pinv(h.conj()))
    scenario = {
        "network": "downlink",
        "snr_db": 25,
        "receiver": "mmse",
        "channels": {"file": "h.npy", "axes": ["realization", "receiver", "tx"]},
        "precoders": {"file": "g.npy", "axes": ["realization", "tx", "stream"]},
        "designs": ["given"],
    }
    with pytest.raises(InputError, match=r"set channels\.conjugate: true .* or false"):
        sum_rates(scenario)
    assert sum_rates(scenario, channels={"conjugate": True})["given"] == pytest.approx(4, abs=0.01)
    assert sum_rates(scenario, channels={"conjugate": False})["given"] < 3


def test_a_small_but_steady_gain_on_the_conjugates_is_refused_too(normal):
    """At this SNR, a matched filter gains far less than a bit."""
    h = normal(24, 1, 1, 1, 4)
    scenario = {"snr_db": -15, "channels": h, "designs": ["given"]}
    beams = h[:, 0, 0].transpose(0, 2, 1)
    with pytest.raises(InputError, match=r"channels\.conjugate"):
        sum_rates(scenario, precoders=[beams])
    assert sum_rates(scenario, precoders=[beams.conj()])["given"] > 0


def test_written_links_are_held_against_their_conjugates_too():
    h = np.array([[1, 1j], [1, -1j]])
    beams = np.linalg.inv(h.conj())
    scenario = {"snr_db": 20, "channels": h[:, None, None], "designs": ["given"]}
    with pytest.raises(InputError, match=r"channels\.conjugate"):
        sum_rates(scenario, precoders=[beams[:, :1], beams[:, 1:]])


def test_the_default_interleaver_of_an_nr_code_gains_with_64qam():
    """The two curves fall to a FER of 0.1 at 8.52 and at 8.96 dB."""
    ber = {"code": {"family": "nr", "rate": "438/1024", "length": 2340}, "max_frames": 64}
    scenario = ROUGH | {"modulation": "64qam", "snr_db": 8.75, "channels": [[1]], "ber": ber}
    sweep = {"ber.interleaver": [None, "random"]}
    default, random = icprecode.run(scenario, "none", command="ber", sweep=sweep, jobs=1).rows(
        "ber"
    )
    assert default["fer"] < 0.1 < random["fer"]
