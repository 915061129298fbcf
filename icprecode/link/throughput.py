"""The bits that a transmission delivers over one channel, once its codes have adapted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from icprecode.coding.code_sets import NO_DATA
from icprecode.coding.settings import ThroughputSettings
from icprecode.link import simulation
from icprecode.link.adapted import AdaptedLink
from icprecode.link.measuring import clearly_fails, measured_choice
from icprecode.link.settings import BerSettings
from icprecode.model.channel import Channel
from icprecode.model.detectors import DETECTORS
from icprecode.model.outputs import Field
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import Objective
from icprecode.rates.adaptation import adapt, bitwise_steps, predicted_throughput
from icprecode.rates.methods import check_method
from icprecode.rates.results import in_turns
from icprecode.rates.schedule import CodeChoice, Schedule

REVISION = 2  # raised whenever a change here, in adapted.py or in measuring.py alters numbers

_OfUsers = Annotated[np.ndarray, Field(axes=("user",))]
_OfPairs = Annotated[np.ndarray, Field(axes=("user", "other_user"), in_csv=False)]
_OfCodewords = Annotated[np.ndarray, Field(axes=("codeword",))]


@dataclass(frozen=True, eq=False)
class Delivery:
    """What some frames over one channel have delivered. Throughputs are in bit/s/Hz.

    Attributes:
        throughput_covariance: That of the users' means over the frames, from their scatter alone.
        offered_per_user: The throughput if no codeword were lost.
        codewords_sent: The codewords with data for each user, in all frames.
        codewords_lost: How many of these had a wrong bit at the user's receiver.
        predicted_per_user: The throughput that the bitwise information predicts, without trials.
        code_rates: The code rate of each codeword, which is 0 for one without data.
        mcs: Its index in the MCS table, or NaN.
    """

    throughput_per_user: _OfUsers
    throughput_covariance: _OfPairs
    offered_per_user: _OfUsers
    codewords_sent: _OfUsers
    codewords_lost: _OfUsers
    predicted_per_user: _OfUsers
    predicted_per_user_stderr: _OfUsers
    code_rates: _OfCodewords
    mcs: _OfCodewords
    frames: int


@dataclass(frozen=True, eq=False)
class Transmitter:
    """What the transmitters go by when they choose codes."""

    settings: ThroughputSettings
    objective: Objective
    known: Channel
    seeds: Seeds  # which realizations with the same estimate share


def rated_as(system: System, detector: str) -> System:
    """The system whose bitwise rates predict a detector. Those of `map` serve for `list`."""
    kind = DETECTORS[detector]
    return replace(system, detector=kind if kind.has_rates else DETECTORS["map"])


def check_delivery(system: System, detectors: Sequence[str]) -> None:
    """Raise InputError unless each detector can serve the system, and its rates be computed."""
    for detector in detectors:
        simulation.check_link(system, detector)
        check_method(rated_as(system, detector), "auto", bitwise=True)


def deliver(
    system: System,
    transmission: Transmission,
    detector: str,
    link_settings: BerSettings,
    frames: int,
    transmitter: Transmitter,
    seeds: Seeds,
) -> Delivery:
    """Choose the codes and simulate so many frames. Users who share the time get so many each."""
    settings = transmitter.settings
    adapted = adapt(
        rated_as(system, detector),
        transmission,
        settings,
        transmitter.objective,
        transmitter.known,
        seeds,
        transmitter.seeds,
    )
    rng = seeds.generator("rate")
    predictions = []
    turns = []
    for number, each in enumerate(adapted):
        predictions.append(predicted_throughput(each, bitwise_steps(each.schedule, rng)))
        link = AdaptedLink(each, detector, link_settings)
        choice = each.choice
        trials = seeds.at("trials", number)
        is_blind = each.believed.channel.draws > 1  # such a transmitter sees no trial
        if settings.adaptation == "measured" or (
            not is_blind and clearly_fails(link, each, trials)
        ):
            choice = measured_choice(link, each, transmitter.objective, trials)
        failed = link.failures(choice.entries, frames, seeds.at("throughput", number))
        turns.append(_counted(each.schedule, choice, failed))

    shares = transmission.time_shares
    joined = {name: np.concatenate([turn[name] for turn in turns]) for name in turns[0]}
    weights = np.ones(system.num_users) if shares is None else shares
    by_frame = joined.pop("by_frame") * weights[:, None]
    offered = joined.pop("offered") * weights
    # A single frame has no scatter. The square of its loss then stands in, which is slightly more.
    deviations = by_frame - (by_frame.mean(axis=1) if frames > 1 else offered)[:, None]
    predicted = in_turns(predictions, shares)
    return Delivery(
        throughput_per_user=by_frame.mean(axis=1),
        throughput_covariance=deviations @ deviations.T / (frames * max(frames - 1, 1)),
        offered_per_user=offered,
        predicted_per_user=predicted.rates,
        predicted_per_user_stderr=predicted.rates_stderr,
        frames=frames,
        **joined,
    )


def _counted(schedule: Schedule, choice: CodeChoice, failed: np.ndarray) -> dict[str, np.ndarray]:
    """The counts of one turn. The first axis of each array runs over its users or its codewords."""
    of_steps = choice.data_rates[schedule.codeword_of] * schedule.serves
    has_data = of_steps > 0
    codewords = schedule.system.codewords
    code_rates = np.zeros(len(codewords))
    mcs = np.full(len(codewords), np.nan)
    for codeword, code_set, entry in zip(schedule.codewords, schedule.code_sets, choice.entries):
        if entry != NO_DATA:
            code_rates[codewords.index(codeword)] = code_set.code_rates[entry]
            mcs[codewords.index(codeword)] = code_set.mcs[entry]
    return {
        "by_frame": (~failed @ of_steps).T,
        "offered": of_steps.sum(axis=0),
        "codewords_sent": len(failed) * has_data.sum(axis=0),
        "codewords_lost": failed.sum(axis=0) @ has_data,
        "code_rates": code_rates,
        "mcs": mcs,
    }
