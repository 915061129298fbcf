"""Each message's power and information on each subcarrier, from stored precoders."""

from dataclasses import dataclass

import numpy as np

from icprecode.model.adapter.restriction import turns
from icprecode.model.band import by_group
from icprecode.model.plans import steps_at
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.methods import subcarrier_function
from icprecode.report.statistics import stderr_of_independent

_REPLICATES = 8
_SAMPLES = (32, 512)  # the fewest and the most on a subcarrier, in each replicate
_BAND_SAMPLES = 1 << 16


@dataclass(frozen=True, eq=False)
class AlongBand:
    """Arrays of the shape (messages, subcarriers).

    Attributes:
        powers: As shares of the transmitter's limit on the mean power.
        rates: The information at the message's own receiver, given what the plan has decoded
            before. For a common message, that is the receiver with the least mean.
    """

    powers: np.ndarray
    rates: np.ndarray
    rates_stderr: np.ndarray


def along_band(system: System, sent: Transmission, bitwise: bool) -> AlongBand:
    """Where users take turns, all values are means over the time."""
    band = system.channel.band
    energies = [np.linalg.norm(by_group(g, band.groups), axis=(1, 2)) ** 2 for g in sent.precoders]
    limits = system.transmitter_power[system.senders]
    powers = np.array(energies)[:, band.group_of] / np.where(limits > 0, limits, 1)[:, None]
    replicates = np.hstack([_information(*turn, bitwise) for turn in turns(system, sent)])
    if sent.time_shares is not None:
        powers = powers[: system.num_users] * sent.time_shares[:, None]
        replicates *= sent.time_shares[:, None]
    errors = stderr_of_independent(replicates)
    return AlongBand(powers, replicates.mean(axis=0).clip(0), errors)


def _information(system: System, sent: Transmission, bitwise: bool) -> np.ndarray:
    """Independent estimates, shape (replicates, messages, subcarriers)."""
    system = system.sending(sent)
    decoding = system.decoding
    subcarriers = system.channel.matrices
    steps = [
        step
        for r in system.channel.receivers
        for step in steps_at(r, decoding.order_at(r), system.codewords, decoding.couples_messages)
        if system.users_at(r, step.wanted)
    ]
    samples = subcarriers * int(np.clip(_BAND_SAMPLES // subcarriers, *_SAMPLES))
    found = np.zeros((_REPLICATES, len(system.messages), len(system.channel.rx), subcarriers))
    for number, replicate in enumerate(found):
        rng = Seeds(0).generator("along the band", number)
        rates = subcarrier_function(system, "auto", samples, rng, bitwise, terms=steps)
        for step, information in zip(steps, rates(sent.precoders, gradients=False)[0].T):
            replicate[step.wanted, step.receiver] += information
    means = np.full(found.shape[1:3], np.inf)
    for step in steps:
        means[step.wanted, step.receiver] = found[:, step.wanted, step.receiver].mean()
    return found[:, np.arange(len(means)), means.argmin(axis=1)]
