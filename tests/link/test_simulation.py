from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from icprecode.errors import InputError
from icprecode.link import receiver
from icprecode.link.codes import build_code
from icprecode.link.counts import ErrorLog, summarize
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.link.simulation import batch_containing, check_link, simulate_batch
from icprecode.model.constellation import custom
from icprecode.model.detectors import DETECTORS
from icprecode.model.seeds import Seeds
from tests.paper import TWO_USERS, identity, make_system, rayleigh

SHORT = BerSettings(CodeSpec("wimax", 480, "1/2"))


def errors_of(system, settings=SHORT, detector="map", precoders=None, batch=range(32, 64)):
    links = {0: (system, system.transmission(precoders or identity(system)))}
    return simulate_batch(batch, links, 1, detector, settings, Seeds(0))


def rates_of(system, settings, detector="map"):
    log = ErrorLog.empty(system.num_users)
    while not log.finished(settings, 1):
        batch = batch_containing(log.frames, settings.code)
        log = log.extended(errors_of(system, settings, detector, batch=batch))
    return summarize(log.cut(settings, 1), build_code(settings.code).k, 1)


def gray_16qam(snr):
    d = np.sqrt(snr / 5)
    return (3 * ndtr(-d) + 2 * ndtr(-3 * d) - ndtr(-5 * d)) / 4


@pytest.mark.mostly_slow
@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(
    ("modulation", "snr_db", "theory"),
    [
        ("bpsk", 2, lambda snr: ndtr(-np.sqrt(2 * snr))),
        ("qpsk", 5, lambda snr: ndtr(-np.sqrt(snr))),
        ("16qam", 12, gray_16qam),
    ],
)
def test_uncoded_error_rates_match_theory(modulation, snr_db, theory, detector):
    settings = BerSettings(CodeSpec("none", 9601), max_frames=64)
    rates = rates_of(make_system([[1]], modulation, snr_db), settings, detector)
    assert rates.ber == pytest.approx(theory(10 ** (snr_db / 10)), rel=0.025)  # over 3 sigma
    assert rates.ber_high - rates.ber_low < 0.05 * rates.ber


@pytest.mark.parametrize("snr_db", [35, 150])
@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("code", [CodeSpec("none", 101), CodeSpec("wimax", 168, "2/3A")])
def test_unequal_users_with_padded_frames_make_no_errors(code, detector, snr_db):
    system = make_system(rayleigh(0, (6, 6, 6), (1, 3, 1)), ["32psk", "bpsk", "qpsk"], snr_db)
    errors = errors_of(system, BerSettings(code), detector)
    assert errors.shape == (32, 3) and not errors.any()


def test_a_user_that_has_finished_its_codeword_still_interferes():
    system = make_system(np.ones((2, 2)), ["bpsk", "qpsk"], 150, power=[1, 2])
    errors = errors_of(system, BerSettings(CodeSpec("none", 1000)))
    assert errors[:, 0].mean() / 1000 == pytest.approx(0.25, abs=0.01)  # half the bits are erased


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("code", [CodeSpec("none", 480), SHORT.code])
def test_a_user_who_is_not_heard_is_wrong_half_of_the_time(code, detector):
    system = make_system(TWO_USERS * np.array([1, 0])[:, None, None], "qpsk", 40)
    errors = errors_of(system, BerSettings(code), detector)
    assert errors.mean(axis=0) / build_code(code).k == pytest.approx([0, 0.5], abs=0.02)


def test_map_removes_an_interferer_that_the_gaussian_detector_cannot():
    system = make_system([[1, 3], [3, 1]], "qpsk", 12)
    assert not errors_of(system, detector="map").any()
    assert errors_of(system, detector="gaussian").all()


def test_outer_iterations_gain_where_labels_are_not_gray(monkeypatch):
    system = make_system([[1]], [custom([-3, -1, 1, 3])], 4.0)
    single = errors_of(system, replace(SHORT, outer_iterations=1, decoder_iterations=100))
    iterated = errors_of(system)
    assert iterated.sum() < 0.6 * single.sum()
    monkeypatch.setattr(receiver, "_MAX_STORED_LIKELIHOODS", 0)
    assert np.array_equal(errors_of(system) > 0, iterated > 0)


def test_frames_go_round_the_realizations():
    systems = [make_system([[1]], "qpsk", snr_db) for snr_db in (20, -10, 4.5, -10, 20)]
    links = {i: (system, system.transmission(identity(system))) for i, system in enumerate(systems)}
    errors = simulate_batch(range(16, 32), links, 5, "map", SHORT, Seeds(0))
    assert np.array_equal(errors[:, 0] > 0, np.isin(np.arange(16, 32) % 5, (1, 3)))
    needed = {frame: links[frame % 5] for frame in range(16, 32)}
    assert np.array_equal(
        simulate_batch(range(16, 32), needed, 99, "map", SHORT, Seeds(0)) > 0, errors > 0
    )


def test_bits_and_noise_depend_on_the_batch_and_not_on_the_detector():
    system, settings = make_system([[1]], "qpsk", 0), BerSettings(CodeSpec("none", 500))
    first = errors_of(system, settings, batch=range(8))
    assert not np.array_equal(errors_of(system, settings, batch=range(8, 16)), first)
    assert np.array_equal(errors_of(system, settings, "gaussian", batch=range(8)), first)


@pytest.mark.parametrize("length", [1, 24, 576, 9600, 64800, 2_400_000])
def test_batches_tile_the_frames(length):
    code, start = CodeSpec("none", length), 0
    for _ in range(20):
        batch = batch_containing(start, code)
        assert batch.start == start and batch_containing(batch[-1], code) == batch
        assert len(batch) * length <= max(length, 620_000)
        start = batch.stop
    assert 10**15 in batch_containing(10**15, code)


def test_links_that_cannot_be_served_are_refused():
    check_link(make_system(TWO_USERS, "16qam", 0), "map")
    check_link(make_system(TWO_USERS, "256qam", 0), "gaussian")
    for modulation, detector, message in [
        ("64qam", "map", r"2\^24 joint.*use the `list` or `mmse` detector, or `gaussian`"),
        ("1024qam", "gaussian", r"2\^20.*`list` or `mmse`"),
        (["qpsk", custom([1, 2, 3])], "gaussian", "user 2.*3 points"),
        ("qpsk", "sphere", "one of map, gaussian"),
    ]:
        with pytest.raises(InputError, match=message):
            check_link(make_system(TWO_USERS, modulation, 0), detector)


def crossing(detector, links, modulation, snr_db):
    """The SNR at which the BER falls to 1e-3, sought upward from `snr_db`."""
    code = CodeSpec("nr", 2400, information_bits=1200)
    settings = BerSettings(code, frame_errors=40, max_frames=256 // len(links))
    step, before = 1.0, 1.0
    while True:
        ber = rates_of(make_system(links, modulation, snr_db + step), settings, detector).ber
        print(detector, snr_db + step, ber, flush=True)
        if ber > 1e-3:
            snr_db, before, step = snr_db + step, ber, step if ber > 0.03 else 0.25
        elif step > 0.25:
            step = 0.25
        else:
            return snr_db + step * np.log(before / 1e-3) / np.log(before / max(ber, 1e-5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "users", "modulation", "start"), [(21, 2, "16qam", 14), (22, 4, "qpsk", 10)]
)
def test_list_is_within_a_seventh_of_a_db_of_map(seed, users, modulation, start, stored):
    """Both detectors see the same bits and noise at one SNR, which pairs their curves."""
    links = rayleigh(seed, [2] * users, [2] * users)
    listed = crossing("list", links, modulation, start)
    below = np.floor(4 * listed) / 4 - 1.25
    exact = stored(crossing, "map", links, modulation, below, parts=["link"])
    print(f"list at {listed:.3f} dB, map at {exact:.3f} dB")
    assert listed - exact < 0.15
