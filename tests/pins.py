"""A few seeded results of each part of the numerics. `python -m tests.pins` records them anew.

It refuses to record numbers that changed under an unchanged revision. After a change to the cases
in this file, name their parts as arguments.
"""

import argparse
import json
import sys
from functools import partial
from itertools import chain, product
from pathlib import Path

import numpy as np

import icprecode
from icprecode.api.links import named_links
from tests.bands import drawn
from tests.literal import sampled_rates
from tests.networks import pair
from tests.paper import PRINTED, THREE_USERS, TWO_USERS, make_system
from tests.revisions import PARTS, revisions_of

FILE = Path(__file__).with_suffix(".json")

# Rounding differs between processors. It can tip a step of a search, a particle or a frame.
_TOLERANCES = {
    "link": 0.03,
    "throughput": 0.01,
    "adaptation": 1e-4,
    "brackets": 2e-3,
    "optimized": 1e-3,
    "search": 1e-3,
    "best-rotation": 1e-4,
}
_TOLERANCES |= dict.fromkeys(
    (
        "tdma",
        "tdma-optimized",
        "gaussian-mixed",
        "robust",
        "choices",
        "mismatched receivers",
        "arranging",
    ),
    1e-3,
)
_TOLERANCE = 1e-6


def numbers(part):
    """The costly ones are computed as they are taken."""
    if part == "link":
        return _error_rates()
    if part == "adaptation":
        return _predictions()
    if part == "throughput":
        return _throughputs()
    if part == "search":
        return _other_searches()
    if part == "choices":
        return _choices()
    if part == "grid":
        links, calls = TWO_USERS[:, :, :1], [{"metric": name} for name in ("symbol", "bitwise")]
        return [icprecode.rate(links, PRINTED["qpsk"], "16qam", **call).sum_rate for call in calls]
    if part == "decoding":
        keys = [{"decoding": "successive"}, {"decoding": "joint", "objective": "max-min"}]
        found = [icprecode.rate(pair(5), [2, 1j], "qpsk", **each) for each in keys]
        found += [icprecode.rate(pair(5), [1, 1j, 3, 2], "qpsk", common="qpsk", decoding="joint")]
        return [float(rate) for estimate in found for rate in estimate.rates]
    if part in ("full sum", "brackets"):
        methods = ["sum"] if part == "full sum" else ["beam", "neighbors"]
        calls = [{"method": method, "stderr": 0.02} for method in methods]
        rate = partial(icprecode.rate, TWO_USERS, PRINTED["qpsk"], "qpsk")
        return [rate(rate=call).sum_rate for call in calls]
    if part == "mismatched receivers":
        return _mismatched_receivers()
    if part == "arranging":
        return _arrangements()
    scenario = {"modulation": "bpsk", "snr_db": 3, "channels": THREE_USERS, "rate": {"stderr": 1}}
    scenario |= {"optimizer": {"starts": 2, "max_iterations": 4}, "precoders": THREE_USERS[0]}
    if part == "robust":
        scenario["channels"] = named_links(THREE_USERS) | {"csi_error": 0.3}
    if part == "wmmse":  # on these links a random start wins, and on the paper's the identity
        links = np.multiply.outer([[1, 0.9], [0.9, 1]], np.eye(2))
        found = [icprecode.design(part, h, "bpsk", 10) for h in (links, TWO_USERS)]
        return [found[0].gaussian_rates.sum(), *np.abs(found[1].precoders).ravel()]
    if part == "zero-forcing":  # with one receive antenna, a cross link has a null space
        return (
            np.abs(icprecode.design(part, TWO_USERS[:, :, :1], "bpsk", 3, streams=2).precoders)
            .ravel()
            .tolist()
        )
    results = icprecode.run(scenario, _one_step if part == "own functions" else part, jobs=1)
    precoders = results.precoders(results.designs[0])
    magnitudes = np.abs(np.concatenate(precoders, axis=None))
    # These hang on the precoders, and on none of our estimators.
    found = [results.rows()[0]["gaussian_sum_rate"], magnitudes @ np.arange(len(magnitudes))]
    if not part.startswith("ia-"):  # LAPACK builds differ in the phases of those
        system = make_system(THREE_USERS, "bpsk", 3)
        found.append(sampled_rates(system, precoders, 200, np.random.default_rng(0)).sum())
    more = {
        "gaussian": _gaussian_searches,
        "robust": _robust_searches,
    }
    return chain(found, more[part]() if part in more else [])


def _mismatched_receivers():
    for receiver, metric in product(("gaussian", "mmse"), ("symbol", "bitwise")):
        keys = {"receiver": receiver, "metric": metric, "rate": {"stderr": 0.02}}
        yield icprecode.rate(TWO_USERS, PRINTED["qpsk"], "qpsk", **keys).sum_rate
    yield icprecode.rate([[1, 0.9], [0.9, 1]], [10, 10], "qpsk", receiver="mmse").sum_rate


def _arrangements():
    """The form for a linear receiver, the order of streams, and both with chosen constellations."""
    keys = {"receiver": "mmse", "rate": {"stderr": 1}}
    by_stream = keys | {"codewords": "per-stream"}
    yield _weighted_sizes(icprecode.design("wmmse", TWO_USERS, "16qam", 15, **keys).precoders)
    yield _weighted_sizes(icprecode.design("none", TWO_USERS, "qpsk", 10, **by_stream).precoders)
    found = icprecode.design("slnr", TWO_USERS, "adaptive", 15, metric="bitwise", **by_stream)
    yield found.bitwise.sum_rate


def _error_rates():
    """Few iterations in the waterfall: the decoder matters, and no single frame tips the count."""
    link = {"max_frames": 32, "frame_errors": 999, "outer_iterations": 2, "decoder_iterations": 2}
    wimax, nr = {"length": 576, "rate": "1/2"}, {"family": "nr", "length": 576, "rate": "1/2"}
    cases = [(wimax, name) for name in ("map", "gaussian", "mmse", "list")] + [(nr, "map")]
    precoders = [1.15 * g for g in PRINTED["qpsk"]]
    calls = [link | {"code": code, "detectors": name, "list_size": 8} for code, name in cases]
    for call in (*calls, calls[-1] | {"interleaver": "random"}):
        yield icprecode.ber(TWO_USERS, precoders, "qpsk", ber=call).ber
    for keys in ({"decoding": "successive"}, {"decoding": "joint"}):
        yield icprecode.ber(pair(9), [1, 1j], "qpsk", ber=link | {"code": nr}, **keys).ber


def _predictions():
    keys = {"metric": "throughput", "codewords": "per-stream", "rate": {"stderr": 1}}
    yield from icprecode.rate(TWO_USERS, PRINTED["qpsk"], "qpsk", **keys).rates.tolist()
    yield icprecode.rate(pair(5), [9, 4j], "16qam", decoding="successive", **keys).sum_rate
    keys["throughput"] = {"code_rates": "nr-table-1"}
    yield _weighted_sizes(icprecode.rate_gradient(TWO_USERS, PRINTED["qpsk"], "qpsk", **keys))


def _throughputs():
    """Coarse code rates keep a frame that tips from changing the choice."""
    for adaptation in ("predicted", "measured"):
        keys = {"adaptation": adaptation, "slot": 120, "frames": 128, "code_rates": "0.2:0.05:0.6"}
        yield icprecode.throughput(TWO_USERS, PRINTED["qpsk"], "qpsk", throughput=keys).throughput


def _choices():
    """The local search of a closed form with a codeword for each stream, and labels."""
    keys = {"metric": "bitwise", "rate": {"stderr": 1}, "optimizer": BRIEF}
    small = {"choose": ["bpsk", "qpsk"]}
    by_stream = {"codewords": "per-stream"}
    yield icprecode.design("slnr", TWO_USERS, small, 5, **keys, **by_stream).bitwise.sum_rate
    yield icprecode.design("mrt", TWO_USERS, small, 5, labels="all", **keys).bitwise.sum_rate
    linear = icprecode.design(
        "rzf", TWO_USERS, "adaptive", 15, receiver="mmse", **keys, **by_stream
    )
    yield linear.bitwise.sum_rate


BRIEF = {"starts": 4, "max_iterations": 3}
SAMPLED = {"stderr": 1, "method": "sum"}
SCALAR = THREE_USERS[:, :, :1, :1]
DOWNLINK = TWO_USERS[:, :1, :1]

# Each branch of the search that a scenario can reach: its links, modulation, SNR and further keys.
SEARCHES = {
    "later rounds": (
        THREE_USERS,
        "bpsk",
        6,
        {"optimizer": BRIEF | {"effort": "thorough", "starts": 2}},
    ),
    "chosen labels": (TWO_USERS, "qpsk", 5, {"metric": "bitwise", "labels": "optimized"}),
    "saturation": (TWO_USERS, "bpsk", 16, {}),
    "continuation": (TWO_USERS, "qpsk", 28, {"receiver": "mmse", "rate": SAMPLED}),
    "the model": (TWO_USERS, {"choose": ["qpsk", "16qam"]}, 12, {"receiver": "mmse"}),
    "three users who mix streams": (THREE_USERS, "qpsk", 12, {}),
    "a lower SNR that falls short": (pair(0), "16qam", 31, {}),
    "the grid": (SCALAR, "64qam", 14, {}),
    # A beam that must drop hypotheses lets a processor's rounding steer the whole search.
    "the beam": (TWO_USERS, "bpsk", -2, {"rate": {"stderr": 1, "method": "beam"}}),
    "successive": (pair(5), "qpsk", 8, {"decoding": "successive", "objective": "max-min"}),
    "joint": (SCALAR, "bpsk", 8, {"decoding": "joint"}),
    "rate splitting": (DOWNLINK, "qpsk", 8, {"common": "bpsk", "power_limit": "per-antenna"}),
    "throughput": (TWO_USERS, "bpsk", 0, {"metric": "throughput", "codewords": "per-stream"}),
    "silent streams": (TWO_USERS, "qpsk", 0, {"metric": "throughput"}),
    "widely linear": (pair(0), "qpsk", 8, {"precoding": "widely-linear"}),
}


def search_numbers(branch):
    """The sizes of the precoders' entries, weighted by their places, and the starts tried."""
    links, modulation, snr_db, keys = SEARCHES[branch]
    keys = {"optimizer": BRIEF, "rate": {"stderr": 1}} | keys
    best = icprecode.optimize(links, modulation, snr_db, **keys)
    found = [_weighted_sizes(best.precoders), float(best.consensus.starts_tried)]
    if best.bit_labels:  # rounding picks among labels that are equivalent, but not their rate
        found.append(best.bitwise.sum_rate)
    return found


def _weighted_sizes(precoders):
    sizes = np.abs(np.concatenate(precoders, axis=None))
    return float(sizes @ np.arange(1, len(sizes) + 1))


def _band_numbers(design, **more):
    """Independent groups with a shorter last one, and coupled groups that share the power."""
    (links,) = drawn(5, network="downlink", antennas={"tx": 2, "rx": 1})
    for keys in ({"band": {"group": 2}}, {"band": {"group": 3, "power": "shared"}}):
        found = icprecode.design(design, links, "qpsk", 5, optimizer=BRIEF, **keys, **more)
        yield _weighted_sizes(found.precoders)


def _other_searches():
    for branch in SEARCHES:
        yield from search_numbers(branch)
    yield from _band_numbers("optimized")
    yield from _band_numbers("optimized", receiver="mmse")
    keys = {"metric": "bitwise", "rate": {"stderr": 1}, "optimizer": BRIEF}
    yield icprecode.optimize(pair(0), {"choose": ["bpsk", "qpsk"]}, 8, **keys).bitwise.sum_rate


def _gaussian_searches():
    """The climb from a lower SNR, max-min under cancellation, and the widely linear form."""
    for links, snr_db, keys in (
        (THREE_USERS, 35, {"streams": 1}),
        (pair(5), 8, {"decoding": "successive", "objective": "max-min"}),
        (SCALAR, 20, {"precoding": "widely-linear"}),
    ):
        best = icprecode.design("gaussian", links, "qpsk", snr_db, rate={"stderr": 1}, **keys)
        yield float(best.gaussian_rates.sum())
        yield float(best.consensus.starts_tried)


def _robust_searches():
    """One plan for many draws of the channel, on the grid."""
    channels = named_links(pair(5)) | {"csi_error": 0.5}
    scenario = {"modulation": "qpsk", "snr_db": 8, "channels": channels, "optimizer": BRIEF}
    for decoding in ("successive", "joint"):
        results = icprecode.run(scenario, "robust", decoding=decoding, rate={"stderr": 1}, jobs=1)
        yield _weighted_sizes(results.precoders("robust"))


def _one_step(problem):
    start = [problem.rng.random((2, 2)) for _ in problem.power]
    return [d / np.linalg.norm(d) for d in problem.gradient(start)]


def unchanged(part, pinned):
    tolerance = _TOLERANCES.get(part, _TOLERANCE)
    pairs = zip(numbers(part), pinned["numbers"], strict=True)
    return all(np.isclose(ours, theirs, rtol=tolerance, atol=0) for ours, theirs in pairs)


def main():
    parser = argparse.ArgumentParser(description="Check all pins, and record the new ones.")
    parser.add_argument(
        "--overwrite",
        nargs="+",
        default=[],
        metavar="NAME",
        help="pins whose cases in this file were changed, and not their numerics",
    )
    overwritten = parser.parse_args().overwrite
    pins = json.loads(FILE.read_text()) if FILE.exists() else {}
    for part in PARTS:
        revision = revisions_of(part)
        if part not in pins or pins[part]["revision"] != revision:
            pins[part] = {"revision": revision, "numbers": list(numbers(part))}
            print(f"recorded {part} at revision {revision}")
        elif part in overwritten:
            pins[part]["numbers"] = list(numbers(part))
            print(f"overwrote {part}")
        elif not unchanged(part, pins[part]):
            sys.exit(f"the numbers of {part} have changed; raise its revision first")
    lines = ",\n".join(f"  {json.dumps(part)}: {json.dumps(pin)}" for part, pin in pins.items())
    FILE.write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
