"""What `ber` says where its error rates do not show what the rates promise."""

import h5py
import numpy as np
import pytest

import icprecode
from icprecode.errors import Caution
from tests.commands import rows, run
from tests.paper import CONFIGS

SHORT = {"code": {"family": "nr", "rate": "1/2", "length": 120}, "max_frames": 2}

pytestmark = pytest.mark.usefixtures("folder")


def warnings_of(scenario, designs, **keys):
    with pytest.warns(Caution) as caught:
        icprecode.run(scenario, designs, command="ber", jobs=1, **{"ber": SHORT} | keys)
    return [str(each.message) for each in caught]


def test_a_design_whose_bitwise_rate_is_far_below_its_symbol_rate():
    found = warnings_of(CONFIGS / "two_user_qpsk.yaml", ["optimized", "wmmse"], snr_db=5)
    (warning,) = [text for text in found if "metric: bitwise" in text]
    assert warning.startswith("optimized at 5 dB") and "wmmse" not in warning


def test_joint_decoding_with_single_user_codes():
    scenario = {"modulation": "qpsk", "snr_db": 4.5, "channels": {"H11": 1, "H12": "0.8+0.3j"}}
    found = warnings_of(scenario, "none", decoding="joint", objective="max-min")
    assert any("joint" in text and "single user" in text for text in found), found


def test_every_overloaded_codeword_is_named_at_every_snr():
    channels = {"H11": [[1, 0.5]], "H21": [[0.6j, -0.8]], "H31": [[0.4, 0.3 + 0.9j]]}
    scenario = {"modulation": "qpsk", "common": "qpsk", "snr_db": [20, 22], "channels": channels}
    precoders = {f"G{j}": [[0.05], [0.05]] for j in (1, 2, 3)} | {"C1": [[1], [1j]]}
    link = SHORT | {"code": SHORT["code"] | {"rate": "1/5"}}
    found = warnings_of(scenario, "given", precoders=precoders, streams=1, ber=link)
    assert [text.split(":")[0] for text in found] == ["given at 20 dB", "given at 22 dB"]
    assert all("the private codeword of user 2" in text for text in found)


def test_the_data_rate_is_what_the_slot_carries():
    scenario = {"modulation": ["bpsk", "16qam"], "snr_db": 20, "channels": [[1, 0.1], [0.1, 1]]}
    link = {"code": {"length": 96, "rate": "1/2"}, "max_frames": 2}
    for decoding in ("own", "successive"):
        results = icprecode.run(scenario, "none", command="ber", ber=link, decoding=decoding)
        assert results.rows("ber")[0]["data_rate"] == 2 * 48 / 96


def test_swept_nr_code_rates_make_a_numeric_axis(folder):
    (folder / "s.yaml").write_text(
        "{modulation: qpsk, snr_db: -3, channels: {H11: 1}, designs: [none],"
        " ber: {code: {family: nr, rate: 0.5, length: 400}, max_frames: 2}}"
    )
    found = rows("ber", "s.yaml", "--sweep", "ber.code.rate=0.48,0.5,0.52,0.75")
    assert [row["case"]["ber.code.rate"] for row in found] == [0.48, 0.5, 0.52, 0.75]
    figure = icprecode.load("results/s.h5").plot("ber", x="ber.code.rate")
    assert figure.axes[0].lines[0].get_xdata().tolist() == [0.48, 0.5, 0.52, 0.75]
    assert run("export", "results/s.h5", "--where", "ber.code.rate=1/2", "-o", "e.csv").status == 0


def test_ber_rates_a_large_link_only_as_finely_as_its_warnings_need():
    scenario = {"modulation": "qpsk", "snr_db": 17, "receiver": "mmse", "channels": [[np.eye(48)]]}
    icprecode.run(scenario, "none", command="ber", ber=SHORT, output="r.h5", jobs=1)
    with h5py.File("r.h5") as file:
        assert file["rates/accurate"][()].all() and file["rates/samples"][()].max() <= 2**14
