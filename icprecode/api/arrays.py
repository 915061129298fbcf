"""Single jobs on plain arrays, without files.

The annotations are postponed, so that `help` shows the names of the types and not their expansion.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icprecode import limits
from icprecode.api.batches import Outcomes, by_message, stacked
from icprecode.api.calls import Given, scenario_of
from icprecode.api.links import (
    asks_for_band,
    is_list_of_stacks,
    named_links,
    named_precoders,
)
from icprecode.designs.evaluate import Outcome, evaluate_batch, predict
from icprecode.designs.methods import Request
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError, caution
from icprecode.link.counts import ErrorLog, ErrorRates
from icprecode.link.simulation import check_interleaver, check_link
from icprecode.link.throughput import Transmitter, deliver
from icprecode.model.adapter.precoders import as_published, gradient_as_given
from icprecode.model.channel import link_name
from icprecode.model.plans import plans_of
from icprecode.model.power import Precoders, as_candidates, picked
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates import users
from icprecode.rates.gaussian import gaussian_function, log_det_rates
from icprecode.rates.results import RateEstimate
from icprecode.report.throughput import Deliveries, Throughput
from icprecode.scenario.links import link_grid
from icprecode.scenario.scenario import Scenario
from icprecode.search.sampled_objective import SampledObjective
from icprecode.store.ber_point import BerPoint
from icprecode.sweep.frames import FrameCounter, FrameSource, waves
from icprecode.sweep.workload import Workload

Links = Sequence[Sequence[ArrayLike]] | np.ndarray
"""`[j][i]` is the (rx, tx) link from transmitter i to receiver j. A number is a 1x1 matrix.

With `band=True` or other keys of a band, a link has the shape (subcarriers, rx, tx).
"""

Matrices = Sequence[ArrayLike] | np.ndarray
"""A (tx, streams) matrix for each user, and then perhaps for each common message.

Under `precoding="widely-linear"` a stream may have two columns. Pass `streams` then, unless it has
its default, since a matrix with one column for each stream is linear. On a band, the shape is
(groups, tx, streams), or one matrix serves all groups.
"""

Modulation = str | Mapping[str, ArrayLike] | Sequence[str | Mapping[str, ArrayLike]]
"""A name such as "qpsk", `{"points": [...]}`, or a list with one of these for each user.

With "adaptive" or `{"choose": [...]}`, the result holds the `constellations` that were chosen.
"""

_GRADIENT_SAMPLES = 1 << 14
_SUBCARRIER_SAMPLES = 256  # at least
_SAMPLES = range(16, (1 << 22) + 1)  # that a gradient may be asked for
_BLOCK_SAMPLES = 1 << 18  # of all realizations in one call
_BLOCK_REALIZATIONS = 1024


def design(
    name: str,
    channels: Links,
    modulation: Modulation,
    snr_db: float,
    *,
    batch: bool = False,
    **keys: Any,
) -> Outcome | Outcomes:
    """Make one of our designs for one channel, and rate it.

    The numbers are those of the command line for the same seed.

    Args:
        name: A design, such as "optimized", "gaussian" or "none".
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        snr_db: Transmitter i may send the power power[i] * 10^(snr_db / 10). The noise is CN(0, I).
        batch: Whether the channels have a first axis for the realizations, and so has the result.
        **keys: Any further scenario keys, such as `weights=[2, 1]` or `rate={"stderr": 1e-3}`.

    Returns:
        An outcome. Its `precoders` are a (tx, streams) matrix for each user, and its `estimate`
        holds their rates, as `rate` returns them.

    Examples:
        >>> outcome = design("none", [[1]], "bpsk", snr_db=-2.823)
        >>> round(outcome.estimate.sum_rate, 2)
        0.5
    """
    scenario = scenario_of(channels, modulation, keys, batch, snr_db=snr_db, designs=[name])
    if len(scenario.snr_db) > 1:
        raise InputError("snr_db: expected one value")
    scenario = scenario.for_command("rate")
    (name,) = scenario.designs
    (snr_db,) = scenario.snr_db
    name = "given" if name == scenario.settings.given_name else name
    warnings = Workload(scenario, {name: DESIGNS[name]}).check()
    caution(warning for warning in warnings if warning.startswith("modulation:"))
    requests = [
        Request(
            scenario.system(snr_db, r),
            scenario.design_settings(snr_db, r),
            Seeds(scenario.seed).at(snr_db, r),
        )
        for r in range(scenario.realizations if batch else 1)
    ]
    outcomes = []
    for (system, _, _), outcome in zip(requests, evaluate_batch(name, requests, scenario.rate)):
        precoders = system.padded(outcome.precoders) if batch else outcome.precoders
        outcomes.append(replace(outcome, precoders=as_published(system, precoders)))
    return Outcomes.of(outcomes) if batch else outcomes[0]


def optimize(
    channels: Links, modulation: Modulation, snr_db: float, *, batch: bool = False, **keys: Any
) -> Outcome | Outcomes:
    """Find the precoders that maximize the weighted sum of the rates I(x_j; y_j).

    This is `design("optimized", ...)`.

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        snr_db: Transmitter i may send the power power[i] * 10^(snr_db / 10). The noise is CN(0, I).
        batch: Whether the channels have a first axis for the realizations, and so has the result.
        **keys: Any further scenario keys, such as `weights=[2, 1]` or `objective="max-min"`.

    Returns:
        An outcome. Its `precoders` are a (tx, streams) matrix for each user, its `estimate` holds
        their rates, and its `search` says how the search went.

    Examples:
        >>> outcome = optimize([[[[2, 1], [1, 1]]]], "bpsk", snr_db=0)
        >>> outcome.precoders[0].shape, round(outcome.estimate.sum_rate, 1)
        ((2, 2), 2.0)
    """
    return design("optimized", channels, modulation, snr_db, batch=batch, **keys)


def rate(
    channels: Links,
    precoders: Matrices,
    modulation: Modulation,
    *,
    batch: bool = False,
    **keys: Any,
) -> RateEstimate:
    """Estimate each user's rate I(x_j; y_j), where y_j = sum_i H_ji G_i x_i + CN(0, I).

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        precoders: A (tx, streams) matrix for each user. Their norms set the SNR.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        batch: Whether the arrays have a first axis for the realizations, and so has the result.
        **keys: Any further scenario keys, such as `rate={"stderr": 1e-3}` or `metric="bitwise"`,
            and `bit_labels` as an outcome holds them.

    Returns:
        An estimate in bit/s/Hz, with `rates` and `rates_stderr` of the shape (users,), and with
        `sum_rate` and `sum_rate_stderr`. With `metric="throughput"` these are the predicted
        throughputs.

    Examples:
        >>> estimate = rate([[1]], [10 ** (0.187 / 20)], "qpsk", rate={"stderr": 1e-4})
        >>> round(estimate.sum_rate, 3)
        1.0
    """
    given = Given.of(channels, precoders, modulation, keys, batch=batch)
    estimates = [_rate(given.scenario, *given.planned(r)) for r in range(len(given))]
    return stacked(estimates) if batch else estimates[0]


def _rate(scenario: Scenario, system: System, sent: Transmission) -> RateEstimate:
    seeds = Seeds(scenario.seed)
    settings = scenario.design
    if settings.of_throughput:
        found = predict(sent, system, settings, scenario.rate, seeds)
    else:
        rng = seeds.generator("rate")
        found = users.estimate_rates(
            system, sent, scenario.rate, rng, settings.bitwise, settings.objective
        )
    return replace(found, constellations=_chosen_names(scenario, sent))


def rate_gradient(
    channels: Links,
    precoders: Matrices,
    modulation: Modulation,
    *,
    samples: int | None = None,
    batch: bool = False,
    **keys: Any,
) -> Precoders | np.ndarray:
    """Estimate the gradient of the objective f, by default the weighted sum rate.

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        precoders: A (tx, streams) matrix for each user. Their norms set the SNR.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        samples: Those of symbols and noise, best a power of two; by default 16,384. They follow
            from the key `seed`, so a training loop should change that at each step.
        batch: Whether the arrays have a first axis for the realizations, and so has the result.
        **keys: Any further scenario keys, such as `weights=[2, 1]` or `objective="max-min"`.

    Returns:
        For each user, D = df/dG* with the shape (tx, streams), so that df = 2 Re tr(D^H dG).

    Examples:
        At a low SNR the rate is |G|^2 / ln 2, so D = G / ln 2.

        >>> (gradient,) = rate_gradient([[1]], [0.07], "qpsk")
        >>> gradient.real.round(2).tolist()
        [[0.1]]
    """
    if samples is not None and (not isinstance(samples, Integral) or samples not in _SAMPLES):
        raise InputError(
            f"samples: expected a whole number from {_SAMPLES[0]} to {_SAMPLES[-1]:,}, "
            f"found {samples!r}"
        )
    given = Given.of(channels, precoders, modulation, keys, batch=batch)
    if given.scenario.model.has_choices:
        raise InputError(
            "modulation: a gradient is for fixed constellations; name one for each user"
        )
    stacks = _gradients(given, samples and int(samples))
    if not batch:
        return picked(stacks, 0)
    is_by_user = is_list_of_stacks(precoders, len(given), asks_for_band(keys))
    return stacks if is_by_user else by_message(stacks)


def _gradients(given: Given, samples: int | None) -> Precoders:
    """Each message's gradients on all realizations, which share the samples."""
    scenario = given.scenario
    count = samples or max(_GRADIENT_SAMPLES, _SUBCARRIER_SAMPLES * scenario.model.channel.matrices)

    def objective_of(system: System, sent: Transmission) -> SampledObjective:
        problem = scenario.design.problem(system.sending(sent))
        if samples and problem.rate_method == "auto" and not problem.costly:
            problem = replace(problem, rate_method="sum")  # which needs no grid for each channel
        rng = Seeds(scenario.seed).generator("gradient")
        return problem.at_power(problem.headroom(sent.precoders)).draw(count, rng)

    found = []
    first = objective_of(*given.link())
    if given.is_plain and len(given) > 1 and samples and _takes_batches(scenario):
        for system, precoders in given.blocks(max(1, _BLOCK_SAMPLES // count)):
            first.information.move_to(system)
            found.append(first(precoders)[1])
        return list(map(np.concatenate, zip(*found)))
    for realization in range(len(given)):
        system, sent = given.link(realization)
        objective = objective_of(system, sent) if realization else first
        own = picked(given.stacks, realization)
        found.append(gradient_as_given(system, own, objective(sent.precoders)[1]))
    return as_candidates(found)


def _takes_batches(scenario: Scenario) -> bool:
    """Whether the rates are sums over samples. The grid and the beam serve one channel each."""
    is_large = scenario.design.problem(scenario.model).costly
    return scenario.rate.method in ("auto", "sum") and not is_large


def gaussian_rates(
    channels: Links, precoders: Matrices, *, batch: bool = False, **keys: Any
) -> np.ndarray:
    """Compute each user's exact rate if the precoders carried Gaussian inputs.

    R_j = log2 det(I + S_j + Z_j) - log2 det(I + Z_j), where S_j and Z_j are the covariances of the
    wanted signal and of the interference at receiver j. With `receiver="mmse"`, R_j is the sum of
    log2(1 + SINR) over the user's streams.

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        precoders: A (tx, streams) matrix for each user. Their norms set the SNR.
        batch: Whether the arrays have a first axis for the realizations, and so has the result.
        **keys: Any further scenario keys, such as `network`.

    Returns:
        The rates in bit/s/Hz, with the shape (users,).

    Examples:
        >>> gaussian_rates([[1]], [3**0.5]).round(9).tolist()
        [2.0]
    """
    if not (keys or batch):
        links = named_links(channels)
        matrices = list(named_precoders(precoders).values())
        if _plainly_fit(links, matrices):  # users' loops are spared a whole scenario
            return log_det_rates(link_grid(links), matrices)
    modulation = keys.pop("modulation", "qpsk" if "precoding" in keys else "bpsk")
    given = Given.of(channels, precoders, modulation, keys, batch=batch)
    system = given.scenario.model
    plans = plans_of(system, chain_rule=False)
    if batch and given.is_plain and plans.rates_are_terms:
        of_blocks = [
            gaussian_function(each, plans.terms, system.detector.by_stream)(own, False)[0][:, 0]
            for each, own in given.blocks(_BLOCK_REALIZATIONS)
        ]
        return np.concatenate(of_blocks)
    objective = given.scenario.design.objective
    rates = [users.gaussian_rates(*given.link(r), objective) for r in range(len(given))]
    return np.array(rates) if batch else rates[0]


def ber(channels: Links, precoders: Matrices, modulation: Modulation, **keys: Any) -> ErrorRates:
    """Simulate the coded error rates of precoders.

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        precoders: A (tx, streams) matrix for each user. Their norms set the SNR.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        **keys: Any further scenario keys. `ber` holds the code, one detector and the stopping rule.
            `bit_labels` takes those that an outcome holds.

    Returns:
        The error rates `ber` and `fer`, their 95 % intervals (`ber_low`, `ber_high` and so on),
        `ber_per_user` of the shape (users,), and the counts behind them.

    Examples:
        >>> errors = ber([[1]], [1.0], "bpsk", ber={"code": "none", "max_frames": 20})
        >>> round(errors.ber, 2), errors.frames
        (0.08, 20)
    """
    given = Given.of(channels, precoders, modulation, keys, "ber")
    scenario = given.scenario
    detector = _only_detector(scenario)
    check_interleaver(scenario.model, scenario.ber)
    system, sent = given.planned()
    source = FrameSource(lambda _: [(system, sent)], detector, scenario.ber, Seeds(scenario.seed))
    counter = FrameCounter(source, BerPoint(ErrorLog.empty(system.num_users), 1, 0))
    for wave in waves([counter], lambda: 1):
        for task in wave.tasks():
            _, batch, errors, seconds = task.run()
            counter.add(batch, errors, seconds)
    return counter.point.error_rates(system.sending(sent), repeats=1)


def throughput(
    channels: Links, precoders: Matrices, modulation: Modulation, **keys: Any
) -> Throughput:
    """Give each codeword the 5G NR code that suits it, and simulate the bits that arrive.

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        precoders: A (tx, streams) matrix for each user. Their norms set the SNR.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        **keys: Any further scenario keys, such as `codewords="per-stream"` or
            `throughput={"code_rates": "nr-table-1"}`. `ber` holds one detector and the iterations.
            `bit_labels` takes those that an outcome holds.

    Returns:
        The `throughput` in bit/s/Hz with its `throughput_stderr`, and `throughput_per_user`,
        `predicted_throughput`, `fer`, `code_rates` and `mcs`, as in a row of the command.

    Examples:
        >>> link = {"code_rates": "nr-table-1", "frames": 20}
        >>> delivered = throughput([[1]], [10 ** (0.6 / 20)], "qpsk", throughput=link)
        >>> delivered.mcs, round(delivered.throughput, 1)
        ((6,), 0.9)
    """
    given = Given.of(channels, precoders, modulation, keys, "throughput")
    scenario = given.scenario
    detector = _only_detector(scenario)
    system, sent = given.planned()
    check_link(system.sending(sent), detector)
    settings = scenario.design
    seeds = Seeds(scenario.seed)
    transmitter = Transmitter(settings.throughput, settings.objective, system.channel, seeds)
    frames = settings.throughput.frames
    delivery = deliver(system, sent, detector, scenario.ber, frames, transmitter, seeds)
    fields = {name: np.array([value], float) for name, value in vars(delivery).items()}
    summary = Deliveries(fields, samples=np.zeros(1, int)).summary()
    return replace(summary, constellations=_chosen_names(scenario, sent))


def _chosen_names(scenario: Scenario, sent: Transmission) -> tuple[str, ...] | None:
    names = scenario.settings.constellation_names
    chosen = tuple(names[each] for each in sent.of_codewords)
    return chosen if scenario.model.has_choices else None


def _only_detector(scenario: Scenario) -> str:
    detector, *others = scenario.ber.detectors
    if others:
        raise InputError("ber.detectors: expected one detector in a call")
    return detector


def _plainly_fit(links: dict[str, np.ndarray], precoders: Precoders) -> bool:
    """Whether the links and the precoders fit together, with entries far inside every limit."""
    ends = range(len(precoders))
    rx = [len(links.get(link_name(j, j), ())) for j in ends]
    shapes = {link_name(j, i): (rx[j], len(precoders[i])) for j in ends for i in ends}
    if not links or {name: link.shape for name, link in links.items()} != shapes:
        return False
    matrices = [*links.values(), *precoders]
    peak = np.abs(np.concatenate(matrices, axis=None)).max(initial=0)
    return all(m.size for m in matrices) and peak <= 10 ** (limits.RECEIVED_DB / 20)
