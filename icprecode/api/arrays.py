"""Single jobs on plain arrays, without files.

The annotations are postponed, so that `help` shows the names of the types and not their expansion.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icprecode import limits
from icprecode.api.links import (
    asks_for_band,
    named_links,
    named_precoders,
    of_one_realization,
    with_named_matrices,
)
from icprecode.designs import choosing
from icprecode.designs.evaluate import Outcome, evaluate, predict, with_plan
from icprecode.designs.methods import Request
from icprecode.designs.table import DESIGNS
from icprecode.errors import InputError, caution
from icprecode.link.counts import ErrorLog, ErrorRates
from icprecode.link.simulation import check_interleaver, check_link
from icprecode.link.throughput import Transmitter, deliver
from icprecode.model.adapter.precoders import as_published, checked, gradient_as_given
from icprecode.model.channel import link_name
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Labels, Transmission, labelled, unpadded_labels
from icprecode.rates import users
from icprecode.rates.adaptation import check_adaptation
from icprecode.rates.gaussian import log_det_rates
from icprecode.rates.results import RateEstimate
from icprecode.report.throughput import Deliveries, Throughput
from icprecode.scenario.links import link_grid
from icprecode.scenario.load import load_scenario
from icprecode.scenario.precoders import check_labels
from icprecode.scenario.scenario import Scenario
from icprecode.store.ber_point import BerPoint
from icprecode.store.item_table import padded_stack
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


def design(
    name: str, channels: Links, modulation: Modulation, snr_db: float, **keys: Any
) -> Outcome:
    """Make one of our designs for one channel, and rate it.

    The numbers are those of the command line for the same seed.

    Args:
        name: A design, such as "optimized", "gaussian" or "none".
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        snr_db: Transmitter i may send the power power[i] * 10^(snr_db / 10). The noise is CN(0, I).
        **keys: Any further scenario keys, such as `weights=[2, 1]` or `rate={"stderr": 1e-3}`.

    Returns:
        An outcome. Its `precoders` are a (tx, streams) matrix for each user, and its `estimate`
        holds their rates, as `rate` returns them.

    Examples:
        >>> outcome = design("none", [[1]], "bpsk", snr_db=-2.823)
        >>> round(outcome.estimate.sum_rate, 2)
        0.5
    """
    scenario = _scenario(channels, modulation, keys, snr_db=snr_db, designs=[name])
    if len(scenario.snr_db) > 1:
        raise InputError("snr_db: expected one value")
    scenario = scenario.for_command("rate")
    (name,) = scenario.designs
    (snr_db,) = scenario.snr_db
    name = "given" if name == scenario.settings.given_name else name
    warnings = Workload(scenario, {name: DESIGNS[name]}).check()
    caution(warning for warning in warnings if warning.startswith("modulation:"))
    seeds = Seeds(scenario.seed).at(snr_db, 0)
    system = scenario.system(snr_db, 0)
    settings = scenario.design_settings(snr_db, 0)
    outcome = evaluate(name, system, settings, scenario.rate, seeds)
    return replace(outcome, precoders=as_published(system, outcome.precoders))


def optimize(channels: Links, modulation: Modulation, snr_db: float, **keys: Any) -> Outcome:
    """Find the precoders that maximize the weighted sum of the rates I(x_j; y_j).

    This is `design("optimized", ...)`.

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        snr_db: Transmitter i may send the power power[i] * 10^(snr_db / 10). The noise is CN(0, I).
        **keys: Any further scenario keys, such as `weights=[2, 1]` or `objective="max-min"`.

    Returns:
        An outcome. Its `precoders` are a (tx, streams) matrix for each user, its `estimate` holds
        their rates, and its `search` says how the search went.

    Examples:
        >>> outcome = optimize([[[[2, 1], [1, 1]]]], "bpsk", snr_db=0)
        >>> outcome.precoders[0].shape, round(outcome.estimate.sum_rate, 1)
        ((2, 2), 2.0)
    """
    return design("optimized", channels, modulation, snr_db, **keys)


def rate(channels: Links, precoders: Matrices, modulation: Modulation, **keys: Any) -> RateEstimate:
    """Estimate each user's rate I(x_j; y_j), where y_j = sum_i H_ji G_i x_i + CN(0, I).

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        precoders: A (tx, streams) matrix for each user. Their norms set the SNR.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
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
    scenario, sent = _fixed(channels, precoders, modulation, keys)
    rng = Seeds(scenario.seed).generator("rate")
    settings = scenario.design
    sent = _with_plan(scenario, sent)
    if settings.of_throughput:
        found = predict(sent, scenario.model, settings, scenario.rate, Seeds(scenario.seed))
    else:
        found = users.estimate_rates(
            scenario.model, sent, scenario.rate, rng, settings.bitwise, settings.objective
        )
    return replace(found, constellations=_chosen_names(scenario, sent))


def rate_gradient(
    channels: Links, precoders: Matrices, modulation: Modulation, **keys: Any
) -> Precoders:
    """Estimate the gradient of the objective f, by default the weighted sum rate.

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        precoders: A (tx, streams) matrix for each user. Their norms set the SNR.
        modulation: A name such as "qpsk", `{"points": [...]}`, or a list with one for each user.
        **keys: Any further scenario keys, such as `weights=[2, 1]` or `objective="max-min"`.

    Returns:
        For each user, D = df/dG* on 16,384 samples, with the shape (tx, streams), so that
        df = 2 Re tr(D^H dG).

    Examples:
        At a low SNR the rate is |G|^2 / ln 2, so D = G / ln 2.

        >>> (gradient,) = rate_gradient([[1]], [0.07], "qpsk")
        >>> gradient.real.round(2).tolist()
        [[0.1]]
    """
    scenario, sent = _fixed(channels, precoders, modulation, keys)
    if scenario.model.has_choices:
        raise InputError(
            "modulation: a gradient is for fixed constellations; name one for each user"
        )
    rng = Seeds(scenario.seed).generator("gradient")
    system = scenario.model.sending(sent)
    problem = scenario.design.problem(system)
    samples = max(_GRADIENT_SAMPLES, _SUBCARRIER_SAMPLES * system.channel.matrices)
    objective = problem.at_power(problem.headroom(sent.precoders)).draw(samples, rng)
    given = list(named_precoders(precoders, asks_for_band(keys)).values())
    return gradient_as_given(system, given, objective(sent.precoders)[1])


def gaussian_rates(channels: Links, precoders: Matrices, **keys: Any) -> np.ndarray:
    """Compute each user's exact rate if the precoders carried Gaussian inputs.

    R_j = log2 det(I + S_j + Z_j) - log2 det(I + Z_j), where S_j and Z_j are the covariances of the
    wanted signal and of the interference at receiver j. With `receiver="mmse"`, R_j is the sum of
    log2(1 + SINR) over the user's streams.

    Args:
        channels: `channels[j][i]` is the (rx, tx) link from transmitter i to receiver j.
        precoders: A (tx, streams) matrix for each user. Their norms set the SNR.
        **keys: Any further scenario keys, such as `network`.

    Returns:
        The rates in bit/s/Hz, with the shape (users,).

    Examples:
        >>> gaussian_rates([[1]], [3**0.5]).round(9).tolist()
        [2.0]
    """
    if not keys:
        links = named_links(channels)
        matrices = list(named_precoders(precoders).values())
        if _plainly_fit(links, matrices):  # users' loops are spared a whole scenario
            return log_det_rates(link_grid(links), matrices)
    modulation = keys.pop("modulation", "qpsk" if "precoding" in keys else "bpsk")
    scenario, sent = _fixed(channels, precoders, modulation, keys)
    return users.gaussian_rates(scenario.model, sent, scenario.design.objective)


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
    scenario, sent = _fixed(channels, precoders, modulation, keys, "ber")
    system = scenario.model
    detector = _only_detector(scenario)
    check_interleaver(system, scenario.ber)
    sent = _with_plan(scenario, sent)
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
    scenario, sent = _fixed(channels, precoders, modulation, keys, "throughput")
    system = scenario.model
    detector = _only_detector(scenario)
    check_link(system.sending(sent), detector)
    settings = scenario.design
    seeds = Seeds(scenario.seed)
    transmitter = Transmitter(settings.throughput, settings.objective, system.channel, seeds)
    sent = _with_plan(scenario, sent)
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


def _fixed(
    channels: Links,
    precoders: Matrices,
    modulation: Modulation,
    keys: dict[str, Any],
    command: str = "rate",
) -> tuple[Scenario, Transmission]:
    """The scenario of a call with given precoders, and what these send."""
    matrices = named_precoders(precoders, asks_for_band(keys))
    labels = keys.pop("bit_labels", None)
    if "labels" in keys:
        raise InputError("labels: only a search chooses them; pass its result as bit_labels=...")
    streams = [g.shape[-1] for g in matrices.values()]
    if keys.keys() & {"precoding", "common", "streams"}:
        streams = _streams(_scenario(channels, modulation, keys, snr_db=0), streams, keys)
        keys = {key: value for key, value in keys.items() if key != "streams"}
    scenario = _scenario(
        channels, modulation, keys, command, snr_db=0, streams=streams, precoders=matrices
    )
    scenario.check_compatible(command, labels is not None)
    scenario = scenario.for_command(command)
    system = scenario.model
    if command == "throughput" or scenario.design.of_throughput:
        check_adaptation(system, scenario.design.throughput)
    chosen = None if labels is None else _checked_labels(labels, system)
    sent = checked(system, list(matrices.values()))
    if not system.has_choices:
        return scenario, Transmission(labelled(system.messages, chosen), sent)
    # The precoders' own power is the limit under which `given` sends them.
    total = replace(system, per_antenna=False)
    used = total.limits.used(sent).reshape(-1, len(system.transmitter_power))
    known = replace(total, transmitter_power=used.max(axis=0))
    settings = replace(scenario.design_settings(0, 0), scale_given=False, given_labels=chosen)
    seeds = Seeds(scenario.seed)
    requests = [Request(known, settings, seeds)]
    return scenario, choosing.designed_batch(DESIGNS["given"], requests, arranges=False)[0]


def _streams(scenario: Scenario, columns: list[int], keys: dict[str, Any]) -> list[int]:
    """Each user's streams: the scenario's if they are stated, and else what the columns fit."""
    system = scenario.model
    if "streams" in keys:
        return list(system.users.streams)
    found = []
    for count, default, (_, wide) in zip(columns, system.users.streams, system.shapes):
        parts = wide // default
        found.append(count if count == default or count % parts else count // parts)
    return found + list(system.users.streams[len(found) :])


def _with_plan(scenario: Scenario, sent: Transmission) -> Transmission:
    return with_plan(sent, scenario.model, scenario.design, scenario.rate, Seeds(scenario.seed))


def _checked_labels(labels: Any, system: System) -> Labels | None:
    try:
        table = padded_stack([np.array(row, float, ndmin=1).ravel() for row in labels])
    except (TypeError, ValueError):
        raise InputError("bit_labels: expected a list of whole numbers for each user") from None
    own = system.messages[: system.num_users]
    sizes = [None if each.choices else round(2**each.bits) for each in own]
    check_labels(np.atleast_2d(table), (), sizes, "")
    return unpadded_labels(table)


def _scenario(
    channels: Links, modulation: Modulation, keys: dict[str, Any], command: str = "rate", **own: Any
) -> Scenario:
    taken = sorted(keys.keys() & own.keys())
    if taken:
        raise InputError(f"{taken[0]}: follows from the other arguments; remove it")
    links = of_one_realization(named_links(channels, asks_for_band(keys)))
    document = {"modulation": modulation, "channels": links, **own, **keys}
    return load_scenario(with_named_matrices(document), command=command)
