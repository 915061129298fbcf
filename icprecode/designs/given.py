"""The scenario's own precoders."""

from dataclasses import replace

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.choices.options import Option, Options
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.construction import message_words, with_streams
from icprecode.model.adapter.precoders import check_power, checked
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.message import Message
from icprecode.model.plans import plans_of
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission, labelled


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The matrices as they are, or with `scale_given` scaled together to the tightest limit.

    A transmitter without power is then silent, and does not count as the tightest.
    """
    if settings.given is None:
        raise InputError("precoders: the design 'given' needs them; add G1, G2, ...")
    if settings.given_streams:
        narrower = with_streams(system, settings.given_streams)
        system, settings = narrower, cut_to(narrower, system, settings)
    precoders = checked(system, settings.given)
    shares = settings.given_time_shares
    if settings.scale_given:
        precoders = system.limits.scaled(precoders, system.limits.values > 0)
        room = system.limits.room(_mean_over_time(precoders, shares))
        precoders = [np.nan_to_num(room.min(), posinf=0) * g for g in precoders]
    check_power(system, _mean_over_time(precoders, shares))
    messages = labelled(system.messages, settings.given_labels)
    if shares is not None:
        return Transmission(messages, precoders, time_shares=shares)
    # A file's plan may be one that the scenario does not allow, as where its `common` differs.
    plan = settings.given_plan
    if plan not in plans_of(system, chain_rule=False).choices:
        plan = None
    return Transmission(messages, precoders, plan)


def in_turns(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The matrices of users who take turns, with the constellations that come with them."""
    if system.has_choices:
        own = [each.smallest for each in options(system, settings)[: system.num_users]]
        choice = replace(system, messages=(*own, *system.messages[system.num_users :]))
        system, settings = choice, cut_to(choice, system, settings)
    return design(system, settings, seeds)


def streams(system: System, settings: DesignSettings) -> tuple[int, ...]:
    return settings.given_streams or system.users.streams


def _mean_over_time(precoders: Precoders, time_shares: np.ndarray | None) -> Precoders:
    """Precoders that always spend what these spend on average. No common message has a turn."""
    if time_shares is None:
        return precoders
    own = [np.sqrt(share) * g for share, g in zip(time_shares, precoders)]
    return own + precoders[len(own) :]


def options(system: System, settings: DesignSettings) -> list[Options]:
    """For each message, the options that fit its matrix.

    Zero columns at the end are no streams. Constellations and labels that come with the matrices
    leave one option.
    """
    found = [_options(system, settings, number) for number in range(len(system.messages))]
    for number, fitting in enumerate(found):
        if not fitting.listed:
            raise InputError(
                f"{message_words(system, number)}: its precoder and labels fit no constellation "
                "that it may choose"
            )
    return found


def _options(system: System, settings: DesignSettings, number: int) -> Options:
    message = system.messages[number]
    options = Options.of(message)
    matrices = settings.given or []
    if not message.choices or number >= len(matrices):
        return options.only_smallest()
    matrix = matrices[number]
    stated = settings.given_constellations[number] if settings.given_constellations else []
    if stated and message.per_stream:
        return Options(message, [tuple(map(message.choices.index, stated))])
    if stated:
        options = options.having(lambda option: option.constellation == stated[0])
    if settings.given_labels and number < len(settings.given_labels):
        vectors = len(settings.given_labels[number])
        options = options.having(lambda option: round(2**option.bits) == vectors)
    options = options.having(
        lambda option: not matrix[..., _columns(option, message, matrix) :].any()
    )
    fewest: dict[int, Option] = {}  # for each constellation, the option with the fewest streams
    for option in options.listed:
        fewest.setdefault(option[0], option)
    return replace(options, listed=list(fewest.values()))


def cut_to(choice: System, system: System, settings: DesignSettings) -> DesignSettings:
    """The settings, with each matrix cut to the columns that it has under a choice."""
    matrices = zip(choice.messages, system.messages, settings.given or [])
    return replace(
        settings, given=[g[..., : _columns(option, own, g)] for option, own, g in matrices]
    )


def _columns(option: Message, message: Message, matrix: np.ndarray) -> int:
    is_linear = matrix.shape[-1] == message.streams
    return option.streams if is_linear else len(option.alphabets)


DESIGN = Design(
    "given",
    design,
    2,
    "Given precoders",
    ("#111111", (4, 1, 0)),
    on_band=design,
    keys=("precoders", "precoders.scale"),
    streams=streams,
    needs_estimate=False,
    extensions=EXTENSIONS,
    sends_given=True,
)
IN_TURNS = replace(DESIGN, method=in_turns, on_band=in_turns, in_turns=True)
