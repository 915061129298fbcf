"""Which choices of constellations and streams a design can use, and a scenario can rate."""

from dataclasses import replace
from functools import partial

from icprecode.coding.code_sets import check_code_set, in_table
from icprecode.designs import given
from icprecode.designs.base import Design
from icprecode.designs.choices import labels
from icprecode.designs.choices.combinations import Choices
from icprecode.designs.choices.options import Options
from icprecode.designs.methods import Request
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import COMMON, restricted
from icprecode.model.constellation import Constellation
from icprecode.model.message import Message, widest
from icprecode.model.system import System
from icprecode.rates.methods import check_method


def choices_of(design: Design, known: System, settings: DesignSettings) -> Choices:
    """The choices that a design can use, and whose rates can be computed."""

    def check(system: System) -> None:
        check_choice(system, settings)
        if not (design.needs_estimate and system.channel.is_unknown):
            design.check(restricted(system, design.extensions), settings)

    if design.sends_given:
        return Choices(known, given.options(known, settings), check)
    options = [_usable(design, known, settings, number) for number in range(len(known.messages))]
    return Choices(known, options, check)


def stream_choices(design: Design, request: Request, system: System) -> Choices:
    """The numbers of streams that a design can send, each with the smallest constellations."""
    options = [
        _usable(design, system, request.settings, number).only_streams()
        for number in range(len(system.messages))
    ]
    return Choices(
        system,
        options,
        lambda each: design.check(restricted(each, design.extensions), request.settings),
    )


def check_choice(system: System, settings: DesignSettings) -> None:
    """Raise InputError if a choice is past a limit of the rates, the labels or the codes."""
    for message in system.messages:
        if message.widely_linear and len({len(c.real_parts) for c in message.constellations}) > 1:
            raise InputError("widely linear streams of a user must all be real, or none")
    chosen_by = settings.for_choice
    check_method(system, settings.rate_method, chosen_by.bitwise)
    most_vectors = 2 ** system.bits[: system.num_users].max()
    if settings.labels != "gray" and most_vectors > labels.MOST_VECTORS:
        raise InputError(
            f"labels are chosen for at most {labels.MOST_VECTORS} symbol vectors of a user"
        )
    if chosen_by.of_throughput:
        for message in system.messages:
            for stream in message.codeword_streams:
                check_code_set(message.of_codeword(stream), settings.throughput)
    if settings.check_link:
        settings.check_link(system)


def largest_refusal(known: System, settings: DesignSettings) -> str:
    """Why the largest choice is left out, or an empty text. An MCS table counts as no limit."""
    table = settings.throughput.table
    options = [Options.of(message) for message in known.messages]
    if table:
        options = [each.having(lambda c: in_table(c.constellation, table)) for each in options]
    choices = Choices(known, options, partial(check_choice, settings=settings))
    return choices.refusal(choices.largest)


def with_admitted_choices(known: System, settings: DesignSettings, number: int) -> Message:
    """A message without the constellations for which the scenario has no codes."""
    message = known.messages[number]
    if not (message.choices and settings.for_choice.of_throughput):
        return message

    def has_codes(constellation: Constellation) -> bool:
        try:
            check_code_set(
                replace(message, streams=1).with_constellations([constellation]),
                settings.throughput,
            )
        except InputError:
            return False
        return True

    choices = tuple(filter(has_codes, message.choices))
    return replace(message, choices=choices, constellation=widest(choices, False))


def with_smallest_common(known: System) -> System:
    """The system whose common messages have no choice left, for a design that sends none."""
    unsent = (Options.of(each).smallest for each in known.messages[known.num_users :])
    return replace(known, messages=(*known.messages[: known.num_users], *unsent))


def _usable(design: Design, known: System, settings: DesignSettings, number: int) -> Options:
    """The options of one message, less those that make no difference to a design."""
    message = known.messages[number]
    options = Options.of(message)
    if number >= known.num_users and COMMON not in design.extensions:
        return options.only_smallest()
    if design.streams and settings.ia_streams:
        return options.having(lambda option: option.streams == message.streams)
    return options
