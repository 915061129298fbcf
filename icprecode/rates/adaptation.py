"""Link adaptation without simulating: the codes for a transmission, and what they should deliver.

The codes are chosen on samples of their own, and their throughput is predicted on new ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icprecode.coding.code_sets import check_code_set, in_table
from icprecode.coding.levels import information_per_level
from icprecode.coding.settings import ThroughputSettings
from icprecode.coding.waterfalls import FEWEST_ITERATIONS
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import turns
from icprecode.model.channel import Channel
from icprecode.model.decoding import Term
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.objectives.base import Objective
from icprecode.rates.methods import estimate_terms
from icprecode.rates.plan_choice import possible_system, terms_on_draws
from icprecode.rates.results import SIGMAS, RateEstimate
from icprecode.rates.schedule import CodeChoice, Schedule
from icprecode.rates.settings import RateSettings
from icprecode.rates.throughput_terms import carrying_columns

REVISION = 3  # raised whenever a change here, in schedule.py or in coding/ alters numbers

_LEVEL_STDERR = 0.008  # of the information that a receiver reports, well within a waterfall
_FIRST_LOOK = RateSettings(stderr=100.0)  # the fewest samples
_WATERFALLS = (0.07, 0.985)  # the information in a bit between which the codes have theirs


@dataclass(frozen=True, eq=False)
class Adaptation:
    """The codes for what is on the air at one time, and what the transmitters went by.

    Attributes:
        believed: The true system, or its draws given the estimate.
        seeds: Those of all choices. They hold no more of the channel than `believed` does.
        levels: Those of the steps on the believed channels.
    """

    schedule: Schedule
    believed: System
    seeds: Seeds
    levels: np.ndarray
    choice: CodeChoice


def check_adaptation(system: System, settings: ThroughputSettings) -> None:
    """Refuse, before any work, a system for which no code can be chosen."""
    if settings.iterations < FEWEST_ITERATIONS:
        raise InputError(
            f"ber.decoder_iterations: throughput is predicted for at least {FEWEST_ITERATIONS} "
            f"iterations in all outer rounds together, found {settings.iterations}"
        )
    for message in system.messages:
        options = message.choices or (message.constellation,)
        table = settings.table
        if table and any(in_table(each, table) for each in options):
            # An MCS table limits a choice to its own sizes of QAM.
            options = tuple(x for x in options if in_table(x, table) or not x.is_square_qam)
        for constellation in options:
            check_code_set(replace(message, constellation=constellation), settings)


def adapt(
    system: System,
    transmission: Transmission,
    settings: ThroughputSettings,
    objective: Objective,
    known: Channel,
    seeds: Seeds,
    known_seeds: Seeds,
) -> list[Adaptation]:
    """The predicted best codes for each turn of a transmission that has its plan.

    They suit the true channel, or with `from-estimate` the draws of it that `known` allows.
    """
    is_blind = settings.adaptation == "from-estimate" and known.error
    seeds = known_seeds if is_blind else seeds
    rng = seeds.generator("adaptation")
    believed = possible_system(system.on(known), "auto", True, rng) if is_blind else system
    found = []
    for (true, sent), (seen, _) in zip(turns(system, transmission), turns(believed, transmission)):
        seen = seen.sending(sent)
        carrying = carrying_columns(seen, sent.precoders)
        precoders = [g * carrying[seen.owner == c] for c, g in enumerate(sent.precoders)]
        schedule = Schedule(true.sending(sent), precoders, carrying, settings)
        if seen.channel.draws > 1 and schedule.steps:
            information = terms_on_draws(seen, schedule.steps, precoders, RateSettings(), True, rng)
        else:
            information = bitwise_steps(schedule, rng).rates[None]
        levels = schedule.levels(information)
        choice = schedule.best_codes(schedule.error_rates(levels), objective)
        found.append(Adaptation(schedule, seen, seeds, levels, choice))
    return found


def bitwise_steps(
    schedule: Schedule, rng: np.random.Generator, accuracy: RateSettings = _FIRST_LOOK
) -> RateEstimate:
    """The bitwise information of each step on the true channel.

    A step that the `accuracy` leaves too uncertain to tell its FER is estimated again.
    """

    def estimate(steps: Sequence[Term], settings: RateSettings) -> RateEstimate:
        return estimate_terms(schedule.system, steps, schedule.precoders, settings, rng, True)

    if not schedule.steps:
        return RateEstimate(np.zeros(0), np.zeros(0), "sum", 0, True)
    first = estimate(schedule.steps, accuracy)
    bits = np.array(
        [schedule.code_sets[codeword].symbols.bits for codeword in schedule.codeword_of]
    )
    in_a_bit = first.rates / bits
    nearest = in_a_bit.clip(*_WATERFALLS)
    # A step that lies beyond all waterfalls only needs to be known to lie there.
    needed = _LEVEL_STDERR * information_per_level(nearest) + abs(in_a_bit - nearest) / SIGMAS
    rates = first.rates.copy()
    errors = first.rates_stderr.copy()
    for step in np.flatnonzero(errors > bits * needed).tolist():
        finer = replace(accuracy, stderr=bits[step] * needed[step])
        again = estimate([schedule.steps[step]], finer)
        rates[step] = again.rates[0]
        errors[step] = again.rates_stderr[0]
    return replace(first, rates=rates, rates_stderr=errors)


def predicted_throughput(adaptation: Adaptation, information: RateEstimate) -> RateEstimate:
    """The users' throughputs with the chosen codes, from the bitwise information of the steps.

    Their errors are those that the information brings along, and not those of the waterfalls.
    """
    schedule = adaptation.schedule

    def of_codewords(values: np.ndarray) -> np.ndarray:
        error_rates = schedule.error_rates(schedule.levels(values[None]))
        return schedule.expected(adaptation.choice, error_rates)

    expected = of_codewords(information.rates)
    users = schedule.system.num_users
    deviations = np.zeros((len(information.rates), users))
    for row, step in zip(deviations, np.diag(information.rates_stderr)):
        change = of_codewords(information.rates + step) - of_codewords(information.rates - step)
        row += change.sum(axis=0) / 2
    covariance = deviations.T @ deviations
    messages = np.array([codeword.message for codeword in schedule.codewords])
    is_own = messages[:, None] == np.arange(users)
    return replace(
        information,
        rates=expected.sum(axis=0),
        rates_stderr=np.sqrt(covariance.diagonal()),
        rates_covariance=covariance,
        common_rates=expected.sum(axis=0, where=~is_own),
    )
