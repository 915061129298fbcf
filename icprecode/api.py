"""The command line's jobs on plain arrays.

`channels[j][i]` is the (rx_j, tx_i) link from transmitter i to receiver j, and the noise is
CN(0, I). Further keyword arguments are scenario keys, and are checked by the same rules.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icprecode.designs.evaluate import Outcome, evaluate
from icprecode.designs.objective import Problem
from icprecode.errors import InputError
from icprecode.link.codes import build_code
from icprecode.link.counts import ErrorLog, ErrorRates, summarize
from icprecode.link.simulation import batch_containing, simulate_batch
from icprecode.model.seeds import Seeds
from icprecode.model.system import Precoders, System, link_name
from icprecode.rates import gaussian
from icprecode.rates.methods import estimate_rates
from icprecode.rates.results import RateEstimate
from icprecode.scenario.load import make_scenario
from icprecode.scenario.scenario import Scenario

Links = Sequence[Sequence[ArrayLike]] | np.ndarray
Matrices = Sequence[ArrayLike] | np.ndarray


def design(name: str, channels: Links, modulation: Any, snr_db: float, **keys: Any) -> Outcome:
    """A design's precoders and rates, equal to the command line's for the same seed."""
    scenario = _scenario(channels, modulation, keys, snr_db=snr_db, designs=[name])
    if len(scenario.snr_db) > 1:
        raise InputError("snr_db: expected one value")
    (name,), (snr_db,) = scenario.designs, scenario.snr_db
    seeds = Seeds(scenario.seed).at(snr_db, 0)
    system, settings = scenario.system(snr_db, 0), scenario.design_settings(0)
    return evaluate(name, system, settings, scenario.rate, seeds)


def optimize(channels: Links, modulation: Any, snr_db: float, **keys: Any) -> Outcome:
    """The design `optimized`."""
    return design("optimized", channels, modulation, snr_db, **keys)


def rate(channels: Links, precoders: Matrices, modulation: Any, **keys: Any) -> RateEstimate:
    """The rates of precoders as they are; their norms set the SNR.

    >>> estimate = rate([[1]], [10 ** (0.187 / 20)], "qpsk", rate={"stderr": 1e-4})
    >>> round(estimate.sum_rate, 3)
    1.0
    """
    scenario, system, matrices = _fixed(channels, precoders, modulation, keys)
    rng = Seeds(scenario.seed).generator("rate")
    return estimate_rates(system, matrices, scenario.rate, rng, scenario.design.metric == "bitwise")


def rate_gradient(channels: Links, precoders: Matrices, modulation: Any, **keys: Any) -> Precoders:
    """The objective's derivative by the conjugate of each precoder, on 16,384 samples."""
    scenario, system, matrices = _fixed(channels, precoders, modulation, keys)
    rng = Seeds(scenario.seed).generator("gradient")
    return Problem(system, scenario.design).draw(1 << 14, rng)(matrices)[1]


def gaussian_rates(channels: Links, precoders: Matrices) -> np.ndarray:
    """Each user's rate if the precoders carried Gaussian inputs.

    >>> gaussian_rates([[1]], [3**0.5]).round(9).tolist()
    [2.0]
    """
    return gaussian.gaussian_rates(*_fixed(channels, precoders, "bpsk", {})[1:])


def ber(channels: Links, precoders: Matrices, modulation: Any, **keys: Any) -> ErrorRates:
    """The coded error rates of precoders as they are."""
    scenario, system, matrices = _fixed(channels, precoders, modulation, keys)
    settings, log = scenario.ber, ErrorLog.empty(system.num_users)
    detector, *others = settings.detectors
    if others:
        raise InputError("ber.detectors: expected one detector in a call")
    links, seeds = {0: (system, matrices)}, Seeds(scenario.seed)
    while not log.finished(settings, 1):
        batch = batch_containing(log.frames, settings.code)
        log = log.extended(simulate_batch(batch, links, 1, detector, settings, seeds))
    return summarize(log.cut(settings, 1), build_code(settings.code).k, 1)


def _fixed(
    channels: Links, precoders: Matrices, modulation: Any, keys: dict[str, Any]
) -> tuple[Scenario, System, Precoders]:
    matrices = {f"G{j + 1}": _matrix(f"G{j + 1}", g) for j, g in enumerate(precoders)}
    streams = [g.shape[1] for g in matrices.values()]
    scenario = _scenario(channels, modulation, keys, snr_db=0, streams=streams, precoders=matrices)
    return scenario, scenario.system(0, 0), list(matrices.values())


def _scenario(channels: Links, modulation: Any, keys: dict[str, Any], **own: Any) -> Scenario:
    if taken := sorted(keys.keys() & own.keys()):
        raise InputError(f"{taken[0]}: follows from the other arguments; remove it")
    try:
        links = {link_name(j, i): h for j, row in enumerate(channels) for i, h in enumerate(row)}
    except TypeError:
        raise InputError("channels: expected K rows of K matrices, like [[H11]]") from None
    if isinstance(keys.get("precoders"), list | tuple | np.ndarray):
        keys["precoders"] = {f"G{j + 1}": g for j, g in enumerate(keys["precoders"])}
    matrices = {name: _matrix(name, link) for name, link in links.items()}
    document = {"modulation": modulation, "channels": matrices, **own, **keys}
    return make_scenario(document)


def _matrix(name: str, value: ArrayLike) -> np.ndarray:
    try:
        matrix = np.asarray(value, complex)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a matrix of numbers") from None
    if matrix.ndim != 2 and matrix.size != 1:  # a vector could be a row or a column
        raise InputError(f"{name}: expected two axes, found the shape {matrix.shape}")
    return matrix if matrix.ndim == 2 else matrix.reshape(1, 1)
