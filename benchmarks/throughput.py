"""What adapted codes cost, beside `ber`, the bitwise search and a like link in Sionna.

Run `python -m benchmarks.throughput`. The last row needs `sionna-no-rt` and PyTorch's CPU build.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import icprecode
from benchmarks.link import speeds
from benchmarks.measuring import interleaved, megabytes_of_python, row, spread
from icprecode.link.codes import nr_block
from tests.paper import PRINTED, TWO_USERS, rayleigh

DRAWS = 1000
SLOT = 2400
SEARCHED_CHANNELS = 6
ITERATIONS = 20


def main() -> None:
    with threadpool_limits(1):
        compare_with_ber()
        for codewords in ("per-user", "per-stream"):
            compare_searches(codewords)
        if find_spec("sionna") and find_spec("torch"):
            compare_with_sionna()
        else:
            print("Skipped the comparison with Sionna: pip install sionna-no-rt", file=sys.stderr)


def seconds(work: Callable[..., object], *arguments: Any, **keys: Any) -> float:
    start = time.process_time()
    work(*arguments, **keys)
    return time.process_time() - start


def study(command: str, draws: int) -> dict[str, Any]:
    """One frame on each draw, for two users with 2x2 links and 9,600 code bits each."""
    code = {"family": "nr", "rate": 0.45, "length": 4 * SLOT}
    scenario = {
        "modulation": "qpsk",
        "snr_db": 5,
        "channels": {"model": "rayleigh", "realizations": draws},
        "designs": ["none"],
        "ber": {"code": code, "max_frames": draws, "frame_errors": 9 * draws},
        "throughput": {"slot": SLOT, "frames": draws},
    }
    nr_block.cache_clear()
    with warnings.catch_warnings(action="ignore"):
        return icprecode.run(scenario, command=command, jobs=1).rows(command)[0]


def compare_with_ber() -> None:
    """A frame's time includes the choice of its codes, and building them."""
    frames = []

    def whole(command: str, draws: int) -> float:
        start = time.process_time()
        frames.append(study(command, draws)["frame_seconds"])
        return time.process_time() - start

    runs = [("throughput", DRAWS), ("ber", DRAWS), ("throughput", DRAWS // 10)]
    adapted, fixed, few = interleaved([partial(whole, *run) for run in runs], 3)
    of_adapted, of_fixed, _ = np.reshape(frames, (-1, len(runs))).T
    call = f"from benchmarks.throughput import study; study('throughput', {DRAWS})"
    row(
        f"A frame with adapted codes, over {DRAWS:,} draws",
        f"{spread(of_adapted / of_fixed, '.2f')} frames of `ber`; "
        f"{1e3 * np.median(of_adapted):.0f} ms; the whole command {spread(adapted / fixed, '.2f')} "
        f"times `ber`; {megabytes_of_python('-c', call):.0f} MB",
        "3 frames; 500 MB",
    )
    row(f"{DRAWS:,} draws against {DRAWS // 10}", f"{spread(adapted / few, '.1f')} times", "12")


def compare_searches(codewords: str) -> None:
    def searches(metric: str) -> float:
        channels = (rayleigh(seed, [2, 2], [2, 2]) for seed in range(SEARCHED_CHANNELS))
        keys = {"metric": metric, "codewords": codewords}
        return sum(seconds(icprecode.optimize, links, "qpsk", 5, **keys) for links in channels)

    throughput, bitwise = interleaved([partial(searches, m) for m in ("throughput", "bitwise")], 3)
    row(
        f"`metric: throughput`, 2 users, 2x2, QPSK, 5 dB, `codewords: {codewords}`",
        f"{spread(throughput / bitwise, '.2f')} bitwise searches; "
        f"{np.median(throughput) / SEARCHED_CHANNELS:.1f} s",
        "1.5",
    )


def compare_with_sionna() -> None:
    """Both links send the same NR codes over the paper's channel, with one pass of `map`."""
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
    from sionna.phy.mapping import Mapper
    from sionna.phy.mimo import MaximumLikelihoodDetector

    torch.set_num_threads(1)
    precoders = PRINTED["qpsk"]
    frames = 128
    link = {"outer_iterations": 1, "decoder_iterations": ITERATIONS}
    ours = partial(
        icprecode.throughput, TWO_USERS, precoders, "qpsk", ber=link, throughput={"frames": frames}
    )
    found = ours()
    n = 4 * SLOT
    encoders = [LDPC5GEncoder(round(r * n), n, num_bits_per_symbol=2) for r in found.code_rates]
    decoders = [LDPC5GDecoder(encoder, num_iter=ITERATIONS) for encoder in encoders]
    mapper = Mapper("qam", 2)
    detector = MaximumLikelihoodDetector("bit", "app", 4, "qam", 2)
    gains = [np.hstack([h @ g for h, g in zip(links, precoders)]) for links in TWO_USERS]
    shuffled = torch.randperm(2 * SLOT)

    @torch.inference_mode()
    def theirs(count: int) -> float:
        """The share of the information bits that are wrong."""
        sent = [torch.randint(2, (count, encoder.k)).float() for encoder in encoders]
        symbols = [mapper(encode(bits))[:, shuffled] for encode, bits in zip(encoders, sent)]
        x = torch.cat([each.reshape(-1, 2) for each in symbols], dim=1)
        wrong = []
        for user, (decode, bits) in enumerate(zip(decoders, sent)):
            h = torch.tensor(gains[user], dtype=torch.complex64)
            y = x @ h.T + torch.randn(len(x), 2, dtype=torch.complex64)
            noise = torch.eye(2, dtype=torch.complex64)
            llrs = detector(y, h.expand(len(x), 2, 4), noise.expand(len(x), 2, 2))
            own = llrs[:, 2 * user : 2 * user + 2].reshape(count, -1, 2)[:, shuffled.argsort()]
            wrong.append(float((decode(own.reshape(count, n)) != bits).float().mean()))
        return float(np.mean(wrong))

    # Flooding needs about twice the iterations, so Sionna leaves a few bits wrong.
    assert found.fer < 0.1 and theirs(4) < 0.1
    speed, best = speeds((frames, ours), [(count, partial(theirs, count)) for count in (1, 4)])
    row(
        "The whole link, 2 users with two QPSK streams each, one pass of 20 iterations",
        f"{spread(speed / best, '.0f')} times Sionna; {np.median(speed):.0f} frames/s against "
        f"{np.median(best):.1f}",
        "10 times",
    )


if __name__ == "__main__":
    main()
