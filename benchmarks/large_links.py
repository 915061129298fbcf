"""The NR decoder and the detectors for large alphabets, beside Sionna's where it is installed."""

import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.link import ITERATIONS, speeds
from benchmarks.measuring import interleaved, peak_megabytes, row, spread, timed
from benchmarks.yardstick import literal_seconds
from icprecode.link.codes import build_code
from icprecode.link.decoder import Decoder
from icprecode.link.detectors import build_detector
from icprecode.link.receiver import demapper_of
from icprecode.link.settings import BerSettings, CodeSpec
from icprecode.link.simulation import batch_containing
from icprecode.model.constellation import custom, label_bits
from icprecode.model.matrices import complex_normal
from tests.paper import THREE_USERS, effective_channel, identity, make_system, rayleigh

STREAMS, LIST_SIZE = 6, 64
NR = {"family": "nr", "information_bits": 7200, "length": 9600}


def main() -> None:
    time_a_point()
    if not (find_spec("sionna") and find_spec("torch")):
        print("Skipped the comparison with Sionna: pip install sionna-no-rt", file=sys.stderr)
        return
    import torch
    from sionna.phy.mimo import KBestDetector, LinearDetector

    torch.set_num_threads(1)
    with torch.inference_mode():
        compare_decoders()
        linear = LinearDetector("lmmse", "bit", "app", "qam", 4)
        compare_detectors("mmse", [linear], "its LMMSE detector", "5 times")
        k_best = partial(KBestDetector, "bit", STREAMS, LIST_SIZE, "qam", 4)
        rivals = [k_best(use_real_rep=real) for real in (True, False)]
        compare_detectors("list", rivals, f"its K-best, both with {LIST_SIZE}", "3 times")


def time_a_point() -> None:
    """Far below the waterfall the lists are longest, and within it every outer iteration runs."""

    def point(snr_db: float) -> float:
        precoders = identity(make_system(THREE_USERS, "16qam", snr_db))
        link = {"code": NR, "detectors": "list", "max_frames": 100, "frame_errors": 300}
        rates, seconds = timed(partial(icprecode.ber, ber=link), THREE_USERS, precoders, "16qam")
        failed[snr_db] = rates.frame_errors
        return seconds

    failed: dict[float, int] = {}
    for snr_db in (20, 33, 38):
        before, ours, after = interleaved(
            [literal_seconds, partial(point, snr_db), literal_seconds], 1
        )
        row(
            f"100 frames of 3 users with 16-QAM, `none`, `list`, {snr_db} dB, "
            f"where {failed[snr_db]} of 300 codewords fail",
            f"{spread(ours / np.r_[before, after], '.1f')} literal evaluations; "
            f"{ours[0]:.0f} s; {peak_megabytes():.0f} MB",
            "15, under 1 GB",
        )


def compare_decoders() -> None:
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

    spec, rng = CodeSpec(**NR), np.random.default_rng(0)
    code, frames = build_code(spec), len(batch_containing(10**6, spec))
    bits = rng.integers(0, 2, (code.k, frames), np.uint8)
    sent = code.encode(bits)[code.sent]
    llrs = np.zeros((code.n, frames), np.float32)
    llrs[code.sent] = rng.normal(6.5 - 13.0 * sent, np.sqrt(13))  # Eb/N0 = 3.4 dB

    def ours() -> np.ndarray:
        decoder = Decoder(code, frames)
        decoder.decode(llrs, ITERATIONS, stop_early=False)
        return decoder.words[: code.k]

    logits, encoder = torch.tensor(-llrs[code.sent].T.copy()), LDPC5GEncoder(code.k, spec.length)
    rivals = [
        LDPC5GDecoder(encoder, cn_update=rule, num_iter=ITERATIONS)
        for rule in ("boxplus", "boxplus-phi")
    ]
    assert np.array_equal(ours(), bits)
    assert all(np.array_equal(rival(logits[:2]).numpy().T, bits[:, :2]) for rival in rivals)
    jobs = [(n, partial(rival, logits[:n])) for rival in rivals for n in (1, 4, 16)]
    speed, best = speeds((frames, ours), jobs)
    row(
        f"NR decoder, k = 7,200, n = 9,600, {ITERATIONS} full iterations",
        f"{spread(speed / best, '.1f')} times Sionna; "
        f"{spread(speed * spec.length / 1e6, '.2f')} Mbit/s of code bits",
        "20 times",
    )


def compare_detectors(name: str, rivals: list[Callable], what: str, target: str) -> None:
    """The uncoded BER that is shown for Sionna is that of its better form."""
    import torch
    from sionna.phy.mapping import qam

    alphabet, rng, count = custom(qam(4)), np.random.default_rng(0), 1 << 14
    system = make_system(rayleigh(0, [STREAMS], [STREAMS]), [alphabet], 17)
    gains, labels = (
        effective_channel(system, identity(system), 0),
        rng.integers(16, size=(STREAMS, count)),
    )
    y = gains @ alphabet.points[labels] + complex_normal(rng, (STREAMS, count))
    bits = label_bits(16)[:, labels].swapaxes(0, 1).reshape(-1, count)

    def ours() -> np.ndarray:
        detector = build_detector(name, system, identity(system), system.users.own_terms[0])
        settings = BerSettings(list_size=LIST_SIZE)
        demapper = demapper_of(detector, detector.observe(y), False, settings, rng)
        return demapper.llrs(np.arange(count))

    def theirs(rival: Callable, n: int, first: int = 0) -> Callable[[], torch.Tensor]:
        arrays = y.T[first : first + n], *(np.tile(m, (n, 1, 1)) for m in (gains, np.eye(STREAMS)))
        return partial(rival, *(torch.tensor(x, dtype=torch.complex64) for x in arrays))

    def their_ber(rival: Callable) -> float:
        logits = torch.cat([theirs(rival, 512, first)() for first in range(0, count, 512)])
        return float(np.mean((logits.numpy().reshape(count, -1).T > 0) != bits))

    jobs = [(n, theirs(rival, n)) for rival in rivals for n in (64, 512, 4096)]
    speed, best = speeds((count, ours), jobs)
    row(
        f"`{name}` detector, {STREAMS} streams of 16-QAM, against {what}",
        f"{spread(speed / best, '.1f')} times Sionna; uncoded BER "
        f"{np.mean((ours() < 0) != bits):.2e} against {min(map(their_ber, rivals)):.2e}",
        f"{target}, with no worse BER",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
