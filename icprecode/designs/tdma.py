"""Time sharing: users send one at a time, each with the best precoder for its own link.

Only users who count get a turn. A user has its whole transmitter during its turn, and a transmitter
that sends for the share t of the time does so at 1/t times its power.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from icprecode.designs import choosing, none, optimized
from icprecode.designs.base import OBJECTIVE_KEYS, SEARCH_KEYS, Design
from icprecode.designs.choices.options import Options
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import SUPERPOSITION, alone
from icprecode.model.reports import Consensus
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import LEAST_RATE, DividingObjective
from icprecode.objectives.sum_rate import SUM_RATE

_RATED_SHARES = np.geomspace(1e-6, 1, 41)  # 1.5 dB apart
_SHARES = np.union1d(np.geomspace(1e-6, 1, 1001), np.linspace(0, 1, 1001))
_SHORT_TURN = 1 / 4  # of an equal share
_SAMPLES = 4096
_BISECTIONS = 50


def equal(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The users who count take equal shares of the time."""
    return _in_turns(system, settings, seeds, _equal_shares(system))


def best(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The shares that are best for the objective.

    A user's best precoder depends on its power, and so on its transmitter's share. Its rate at each
    share is taken as the best among its precoders for the whole time, an equal and a short turn.
    """
    shares = _equal_shares(system)
    transmitter = np.array(system.network.transmitter)
    tried = [_in_turns(system, settings, seeds, shares)]
    if system.users.active.sum() < 2 or system.channel.is_unknown:
        return tried[0]
    cells = [
        np.flatnonzero(system.users.active & (transmitter == t)) for t in np.unique(transmitter)
    ]
    cells = [users for users in cells if len(users)]
    quick = replace(settings, effort="quick")
    whole = shares / np.bincount(transmitter, shares).clip(_SHARES[1])[transmitter]
    if len(cells) > 1:
        for other in (whole, _SHORT_TURN * shares):
            tried.append(_in_turns(system, quick, seeds, other))

    def rates(user: int, at: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each tried precoder scaled to each of these shares, and its rate during its turn."""
        # Short turns are too loud for the grid.
        method = "auto" if settings.rate_method == "grid" else settings.rate_method
        plain = replace(settings, objective=SUM_RATE, rate_method=method)
        plain = plain.for_choice if system.has_choices else plain
        scaled = []
        found = []
        for each in tried:
            link = alone(system.sending(each), user)
            (full,) = link.limits.filled([each.precoders[user]])
            scaled.append(full / np.sqrt(at)[:, None, None])
            problem = plain.problem(link.at_power(1 / at.min()))
            objective = problem.draw(_SAMPLES, seeds.generator("shares", user))
            found.append([objective.values([g]) for g in scaled[-1]])
        return scaled, np.array(found)

    def weighted(user: int) -> np.ndarray:
        during = scipy.interpolate.PchipInterpolator(
            np.log(_RATED_SHARES), rates(user, _RATED_SHARES)[1].max(axis=0)
        )
        return system.weights[user] * during(np.log(_SHARES.clip(_SHARES[1]))).clip(LEAST_RATE)

    # Each transmitter divides its turn among its users, and then the transmitters divide the time.
    objective = settings.objective
    assert isinstance(objective, DividingObjective)
    shares = np.zeros(system.num_users)
    values = [np.transpose(list(map(weighted, c.tolist()))) for c in cells]
    parts = [objective.divide_turn(each) for each in values]
    during = [objective.value(v * part, np.ones(v.shape[1])) for v, part in zip(values, parts)]
    curves = np.maximum.accumulate(np.array(during) * _SHARES, axis=1)
    times = _filling(partial(objective.turns_at, curves, _SHARES))
    for users, part, time in zip(cells, parts, times):
        shares[users] = time * part[abs(_SHARES - time).argmin()]

    final = _in_turns(system, settings, seeds, shares)
    tried.insert(0, final)
    precoders = list(final.precoders)
    messages = list(final.messages)
    for user in np.flatnonzero(shares).tolist():
        scaled, found = rates(user, np.bincount(transmitter, shares)[transmitter[[user]]])
        precoders[user] = scaled[found.argmax()][0]
        messages[user] = tried[found.argmax()].messages[user]
    return replace(final, messages=tuple(messages), precoders=precoders)


def _equal_shares(system: System) -> np.ndarray:
    return system.users.active / max(system.users.active.sum(), 1)


def _in_turns(
    system: System, settings: DesignSettings, seeds: Seeds, shares: np.ndarray
) -> Transmission:
    """Each user's best precoder for its turn. The consensus is that of the least sure search."""
    busy = np.bincount(system.network.transmitter, shares)
    loud = system.at_power(1 / np.where(busy > 0, busy, 1))
    labels = "all" if settings.labels == "all" else "gray"
    plain = replace(settings, objective=SUM_RATE, labels=labels)
    messages = [Options.of(message).smallest for message in system.messages]
    shapes = replace(system, messages=tuple(messages)).shapes
    precoders = [np.zeros(shape, complex) for shape in shapes]
    reports: list[Consensus] = []
    for user in np.flatnonzero(shares).tolist():
        link = alone(loud, user)
        # One stream from one antenna is best at full power, which spares a search for each choice.
        is_scalar = link.shapes == [(link.channel.groups, 1)] and not link.channel.band.shares_power
        is_plain = system.channel.is_unknown or (link.has_choices and is_scalar)
        single = none.DESIGN if is_plain else optimized.DESIGN
        found = choosing.designed(single, link, plain, seeds.at(user))
        own = messages[user]
        messages[user] = replace(found.messages[0], transmitter=own.transmitter, users=own.users)
        precoders[user] = found.precoders[0]
        reports += filter(None, [found.consensus])
    least = Consensus.least_sure(reports)
    if labels == "all":  # stored labels belong to all users or to none
        messages = [each.with_stated_labels() for each in messages]
    return Transmission(tuple(messages), precoders, consensus=least, time_shares=shares)


def _check_objective(system: System, settings: DesignSettings) -> list[str]:
    if not isinstance(settings.objective, DividingObjective):
        raise InputError(f"objective: {settings.objective.name} cannot divide the time; use tdma")
    return []


def _filling(shares_at: Callable[[float], np.ndarray]) -> np.ndarray:
    """The shares that add up to 1, where those at x rise from none at x = 0 to enough at x = 1."""
    low = 0.0
    high = 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if shares_at(middle).sum() < 1 else (low, middle)
    fewer = shares_at(low)
    more = shares_at(high)
    # Saturated users have equal slopes, so their shares jump, and any mix of both sides is best.
    mixed = fewer + (more - fewer) * np.clip(
        (1 - fewer.sum()) / (more.sum() - fewer.sum() or 1), 0, 1
    )
    return mixed / mixed.sum() if mixed.any() else np.full(len(mixed), 1 / len(mixed))


EQUAL = Design(
    "tdma",
    equal,
    1,
    "TDMA",
    ("#ee7733", "4"),
    on_band=equal,
    calls=(optimized.DESIGN,),
    keys=SEARCH_KEYS,
    seconds=0.2,
    samples=1.5e5,
    needs_estimate=False,
    extensions=(SUPERPOSITION,),
    in_turns=True,
)
BEST = replace(
    EQUAL,
    name="tdma-optimized",
    method=best,
    on_band=best,
    words="TDMA, best shares",
    look=("#b35806", (4, 2, 0)),
    keys=OBJECTIVE_KEYS,
    seconds=0.6,
    samples=6e5,
    check=_check_objective,
)
