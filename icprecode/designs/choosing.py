"""What every design may choose besides its precoders: constellations, streams, labels and order.

The choices of constellations and streams go through `choices/funnel.py`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from icprecode.coding.code_sets import check_code_set, in_table
from icprecode.designs import arranging, gaussian, given
from icprecode.designs.base import Design
from icprecode.designs.choices import funnel, labels
from icprecode.designs.choices.appraisal import Appraiser
from icprecode.designs.choices.combinations import Choices, arriving_columns
from icprecode.designs.choices.options import Options
from icprecode.designs.choices.scouting import Scouts
from icprecode.designs.choices.trials import Trials
from icprecode.designs.methods import Request
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import COMMON, extended, one_step_simpler, restricted
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission, labelled
from icprecode.rates.methods import check_method

REVISION = 1  # raised whenever a change here or in choices/ alters a choice

_SCOUTED_GROUPS = 16  # of a band


def designed(design: Design, known: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """`designed_batch` for a single system."""
    return designed_batch(design, [Request(known, settings, seeds)])[0]


def designed_batch(
    design: Design, requests: Sequence[Request], arranges: bool = True
) -> list[Transmission]:
    """A design's precoders, with all that the scenario lets it choose but for the plan.

    Unless it `arranges` them, the precoders keep their form and the order of their columns.
    """
    if design.in_turns:  # each turn is a design of its own, and chooses by itself
        return design.make_all(
            [r._replace(system=_with_smallest_common(r.system)) for r in requests]
        )
    has_choices = requests[0].system.has_choices
    made = [] if has_choices else design.make_all(requests)
    transmissions = []
    for number, (known, settings, seeds) in enumerate(requests):
        appraiser = Appraiser(known, settings.for_choice if has_choices else settings, seeds)
        if has_choices:
            variants = arranging.variants(design, appraiser) if arranges else []
            found = _with_best_constellations(design, settings, appraiser, variants)
        else:
            found = _with_labels(design, made[number], appraiser)
        transmissions.append(arranging.arranged(design, found, appraiser) if arranges else found)
    return transmissions


def _with_best_constellations(
    design: Design,
    settings: DesignSettings,
    appraiser: Appraiser,
    variants: Sequence[arranging.Variant],
) -> Transmission:
    known = appraiser.known
    if design.problem:
        finished = _searched(design, settings, appraiser)
        finished += _of_simpler_scheme(design, known, settings, appraiser.seeds)
    else:
        finished = _tried(design, settings, appraiser, variants)
    if not design.sends_given:
        finished = [each for found in finished for each in _and_trimmed(found, known)]
    return funnel.simplest_best([_with_labels(design, x, appraiser) for x in finished], appraiser)


def _tried(
    design: Design,
    settings: DesignSettings,
    appraiser: Appraiser,
    variants: Sequence[arranging.Variant],
) -> list[Transmission]:
    """The design for the best few choices: for those of its own form, and of each variant."""
    choices = choices_of(design, appraiser.known, settings)
    trials = Trials(design, choices, settings, appraiser)
    finished = []
    for variant in (lambda found: found, *variants):
        finalists = funnel.finalists(choices, trials.drafts(variant), appraiser, funnel.OF_TRIALS)
        finished += [variant(trials.whole(choice)) for choice in finalists]
    return finished


def _searched(design: Design, settings: DesignSettings, appraiser: Appraiser) -> list[Transmission]:
    """Whole searches for the few choices that scouts single out, on some groups of a wide band."""
    assert design.problem
    known, seeds = appraiser.known, appraiser.seeds
    seen = replace(appraiser, known=known.on_few_groups(_SCOUTED_GROUPS))
    sees_all = seen.known is known
    scouted = choices_of(design, seen.known, settings)
    (guide,) = gaussian.guides([settings.problem(seen.known, seeds)])
    drafts = Scouts(scouted, design.problem, settings, seen, guide).drafts()
    width = funnel.OF_SCOUTS if sees_all else funnel.OF_SCOUTS_ON_SOME_GROUPS
    finalists = funnel.finalists(scouted, drafts, seen, width)
    choices = choices_of(design, known, settings)
    finished = []
    for choice in choices.admitted(finalists) or choices.equal()[:1]:
        optimum = drafts.transmissions[choice].precoders if sees_all else None
        finished.append(
            design.make(choices.system_of(choice), replace(settings, scouted=optimum), seeds)
        )
    return finished


def _with_smallest_common(known: System) -> System:
    """The system whose common messages have no choice left, for a design that sends none."""
    unsent = (Options.of(each).smallest for each in known.messages[known.num_users :])
    return replace(known, messages=(*known.messages[: known.num_users], *unsent))


def _of_simpler_scheme(
    design: Design, known: System, settings: DesignSettings, seeds: Seeds
) -> list[Transmission]:
    """The best choice without common messages, or with linear precoders, if there is such a scheme.

    Scouts can miss that choice, and a scheme must not lose to one that it contains.
    """
    simpler = one_step_simpler(known)
    if simpler is known or not simpler.has_choices:  # the whole search then covers the scheme
        return []
    found = extended(_with_smallest_common(known), designed(design, simpler, settings, seeds))
    try:
        check_choice(known.sending(found), settings)
    except InputError:
        return []
    return [found]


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


def _usable(design: Design, known: System, settings: DesignSettings, number: int) -> Options:
    """The options of one message, less those that make no difference to a design."""
    message = known.messages[number]
    options = Options.of(message)
    if number >= known.num_users and COMMON not in design.extensions:
        return options.only_smallest()
    if design.streams and settings.ia_streams:
        return options.having(lambda option: option.streams == message.streams)
    return options


def _and_trimmed(found: Transmission, known: System) -> list[Transmission]:
    """A transmission, and its copy without the streams that hardly arrive, if it has any.

    A message without any other stream keeps one, of its smallest constellation.
    """
    if found.bit_labels or found.alignment:
        return [found]
    system = known.sending(found)
    arrives = arriving_columns(system, found.precoders)
    messages = list(found.messages)
    precoders = list(found.precoders)
    for number, (stated, sent) in enumerate(zip(known.messages, found.messages)):
        is_kept = arrives[system.owner == number].reshape(sent.streams, -1).any(axis=1)
        if not stated.choices or is_kept.all():
            continue
        if is_kept.any():
            kept = list(compress(sent.constellations, is_kept))
            messages[number] = replace(sent, streams=len(kept)).with_constellations(kept)
            precoders[number] = precoders[number][:, is_kept.repeat(sent.columns_per_stream)]
        else:
            messages[number] = Options.of(stated).smallest
            columns = len(messages[number].alphabets)
            precoders[number] = np.zeros((len(precoders[number]), columns), complex)
    trimmed = replace(found, messages=tuple(messages), precoders=precoders)
    return [found, trimmed] if trimmed.bits < found.bits else [found]


def _with_labels(design: Design, found: Transmission, appraiser: Appraiser) -> Transmission:
    """Under `labels: all`, the transmission with the best labels for its precoders."""
    settings = appraiser.settings
    if settings.labels != "all" or design.chooses_labels or found.bit_labels:
        return found
    system = appraiser.known.sending(found)
    rng = appraiser.seeds.generator("labels")
    chosen = labels.for_precoders(settings.problem(system), found.precoders, rng)
    relabelled = replace(found, messages=labelled(found.messages, chosen))
    if appraiser.value(relabelled) > appraiser.value(found):
        return relabelled
    if settings.of_throughput:  # the constellations' own labels keep the standard's interleaver
        return found
    own = [np.arange(len(each)) for each in chosen]
    return replace(found, messages=labelled(found.messages, own))
