"""The decoder and the `map` detector beside Sionna's, on one core, and a run's peak memory.

Run `python -m benchmarks.link`. The comparison needs `sionna-no-rt` and PyTorch's CPU build.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.measuring import interleaved, megabytes_of_python, row, spread
from icprecode.link.codes import Code, build_code
from icprecode.link.decoder import Decoder
from icprecode.link.demapper import Demapper
from icprecode.link.detectors import build_detector
from icprecode.link.settings import CodeSpec
from icprecode.link.simulation import batch_containing
from icprecode.model.adapter.construction import build_system
from icprecode.model.channel import Channel
from icprecode.model.constellation import named
from icprecode.model.matrices import complex_normal
from icprecode.model.power import Precoders
from icprecode.model.system import System
from tests.paper import effective_channel

Job = tuple[int, Callable[[], object]]
"""How many items a call handles, and the call."""

ITERATIONS = 20
FEW_FRAMES = 128  # the first full-sized batch ends here


def main() -> None:
    with threadpool_limits(1):
        if find_spec("sionna") and find_spec("torch"):
            import torch

            torch.set_num_threads(1)
            with torch.inference_mode():
                compare_decoders()
                compare_detectors((2, 2), "2 wanted and 2 interfering", "30 times")
                compare_detectors((4,), "all wanted", "30 times")
        else:
            print("Skipped the comparison with Sionna: pip install sionna-no-rt", file=sys.stderr)
        few, many = (peak_megabytes(frames) for frames in (FEW_FRAMES, 10 * FEW_FRAMES))
        row(
            f"Peak memory, 2 users with QPSK, {FEW_FRAMES} and {10 * FEW_FRAMES:,} frames",
            f"{few:.0f} MB and {many:.0f} MB",
            "no growth, under 500 MB",
        )


def compare_decoders() -> None:
    import torch
    from sionna.phy.fec.ldpc import LDPCBPDecoder

    code, rng = build_code(CodeSpec()), np.random.default_rng(0)
    frames = len(batch_containing(10**6, CodeSpec()))
    words = code.encode(rng.integers(0, 2, (code.k, frames), np.uint8))
    llrs = rng.normal(6.5 - 13.0 * words, np.sqrt(13)).astype(np.float32)  # Eb/N0 = 3.4 dB

    def ours() -> np.ndarray:
        decoder = Decoder(code, frames)
        decoder.decode(llrs, ITERATIONS, stop_early=False)
        return decoder.words

    logits = torch.tensor(-llrs.T.copy())
    rivals = [
        LDPCBPDecoder(parity_checks(code), cn_update=rule, num_iter=ITERATIONS)
        for rule in ("boxplus", "boxplus-phi")  # its two forms of sum-product
    ]
    assert np.array_equal(ours(), words)
    assert all(np.array_equal(rival(logits[:2]).numpy().T, words[:, :2]) for rival in rivals)
    jobs = [(n, partial(rival, logits[:n])) for rival in rivals for n in (1, 4, 16)]
    speed, best = speeds((frames, ours), jobs)
    row(
        f"Decoder, rate 3/4A, length 9,600, {ITERATIONS} full iterations",
        f"{spread(speed / best, '.1f')} times Sionna; "
        f"{spread(speed * code.n / 1e6, '.2f')} Mbit/s of code bits",
        "20 times",
    )


def compare_detectors(streams: tuple[int, ...], what: str, target: str) -> None:
    import torch
    from sionna.phy.mimo import MaximumLikelihoodDetector

    system, precoders = random_link(streams, snr_db=9.0)
    gains, rng, count = (
        effective_channel(system, precoders, 0),
        np.random.default_rng(0),
        1 << 16,
    )
    symbols = rng.choice(named("qpsk").points, (4, count))
    y = gains @ symbols + complex_normal(rng, (2, count))

    def ours() -> np.ndarray:
        detector = build_detector("map", system, precoders, system.users.own_terms[0])
        return Demapper(detector, detector.observe(y), keep=False).llrs(np.arange(count))

    rival = MaximumLikelihoodDetector("bit", "app", 4, "qam", 2)

    def theirs(n: int) -> Callable[[], torch.Tensor]:
        arrays = y.T[:n], np.tile(gains, (n, 1, 1)), np.tile(np.eye(2), (n, 1, 1))
        return partial(rival, *(torch.tensor(x, dtype=torch.complex64) for x in arrays))

    expected = -theirs(512)().numpy()[:, : streams[0]].reshape(512, -1).T
    np.testing.assert_allclose(ours()[:, :512], expected, atol=1e-3)
    speed, best = speeds((count, ours), [(n, theirs(n)) for n in (64, 256, 1024, 4096)])
    row(
        f"`map` detector, 4 QPSK streams, {what}",
        f"{spread(speed / best, '.1f')} times Sionna; "
        f"{spread(speed / 1e6, '.2f')} million vectors/s",
        target,
    )


def peak_megabytes(frames: int) -> float:
    """The peak resident memory of a fresh process that simulates so many frames."""
    return megabytes_of_python("-c", f"from benchmarks.link import simulate; simulate({frames})")


def simulate(frames: int) -> None:
    system, precoders = random_link((2, 2), snr_db=22.0)
    link = {"max_frames": frames, "frame_errors": 2 * frames + 1}
    with threadpool_limits(1):
        icprecode.ber(system.users.channels, precoders, "qpsk", ber=link)


def random_link(streams: tuple[int, ...], snr_db: float) -> tuple[System, Precoders]:
    """QPSK users with two receive antennas each, on a fixed Rayleigh channel."""
    rng, ones = np.random.default_rng(1), np.ones(len(streams))
    channels = [[complex_normal(rng, (2, tx)) for tx in streams] for _ in streams]
    power = ones * 10 ** (snr_db / 10)
    system = build_system(
        Channel.flat(channels), (named("qpsk"),) * len(streams), streams, power, ones
    )
    return system, system.limits.filled([np.eye(tx, dtype=complex) for tx in streams])


def parity_checks(code: Code) -> csr_matrix:
    checks = [check for layer in code.layers for check in layer.T]
    bits, ends = np.concatenate(checks), np.cumsum([0, *map(len, checks)])
    return csr_matrix((np.ones(len(bits)), bits, ends))


def speeds(ours: Job, rivals: list[Job]) -> np.ndarray:
    """Items a second of processor time, in turns, for our job and for the fastest of the rivals."""

    def speed(job: Job) -> float:
        start = time.process_time()
        job[1]()
        return job[0] / (time.process_time() - start)

    best = max(rivals, key=lambda job: max(speed(job), speed(job)))
    return interleaved([partial(speed, ours), partial(speed, best)], 9)


if __name__ == "__main__":
    main()
