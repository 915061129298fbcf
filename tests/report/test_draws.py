"""The subcarriers and times of one channel draw are not independent samples."""

import numpy as np
import pytest

import icprecode
from icprecode.errors import InputError

GAINS = np.array([0.3, 0.7, 1.1, 1.9]) * 1j
LINK = {"modulation": "qpsk", "snr_db": 3, "users": 1, "designs": ["none", "low-snr"]}

pytestmark = pytest.mark.usefixtures("folder")


def study(axis=None, copies=48, **keys):
    """Four draws, each alone or with identical copies along an axis."""
    np.save("h.npy", GAINS[:, None].repeat(copies, axis=1) if axis else GAINS)
    channels = {"file": "h.npy", "axes": ["realization", *[axis] * bool(axis)]}
    return icprecode.run(LINK | {"channels": channels, "band": False}, jobs=1, **keys)


def quarter_power(problem):
    return [np.sqrt(problem.power[0] / 4)]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("axis", ["subcarrier", "time"])
def test_copies_of_a_draw_leave_the_uncertainty_as_it_is(axis):
    designs = ["none", quarter_power]
    alone, copied = (study(each, designs=designs, output=f"{each}.h5") for each in (None, axis))
    for results in (copied, icprecode.load(f"{axis}.h5")):
        for ours, theirs in zip(results.rows(versus="none"), alone.rows(versus="none")):
            assert (ours["realizations"], ours["draws"]) == (192, 4)
            for name in theirs:
                if name.endswith("_stderr") and "seconds" not in name and theirs[name]:
                    assert ours[name] == pytest.approx(theirs[name], rel=0.03, abs=1e-3), name


def test_copies_of_a_draw_do_not_narrow_an_error_rates_interval():
    link = {"code": {"length": 96, "rate": "1/2"}, "max_frames": 192, "frame_errors": 999}
    alone, copied = (
        study(axis, command="ber", ber=link, designs="none").rows("ber")[0]
        for axis in (None, "subcarrier")
    )
    assert copied["fer_high"] == pytest.approx(alone["fer_high"], abs=0.05)
    assert copied["fer_high"] - copied["fer_low"] > 0.7


@pytest.mark.parametrize("axis", ["subcarrier", "time"])
def test_normalize_keeps_the_fading_within_a_draw(axis):
    np.save("h.npy", np.array([[1, 7], [20, 140]]) * 1j)
    keys = {"file": "h.npy", "axes": ["realization", axis], "normalize": True, "band": False}
    assert abs(icprecode.channels(1, **keys)).ravel() == pytest.approx([0.2, 1.4, 0.2, 1.4])
    with pytest.raises(InputError, match="whole draws, which have 2 realizations"):
        icprecode.channels(1, realizations=3, **keys)
