"""What every design may choose besides its precoders: constellations, streams, labels and order.

The choices are narrowed down on ever more samples. A design that searches all precoders has scouts
pick the few choices for which it runs. Any other design is made for each choice that is tried, or
once for each number of streams if it does not look at the constellations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress

import numpy as np

from icprecode.coding.code_sets import check_code_set, in_table
from icprecode.designs import arranging, gaussian, given
from icprecode.designs.base import Design
from icprecode.designs.choices import labels
from icprecode.designs.choices.appraisal import MEDIUM, ROUGH, Appraiser
from icprecode.designs.choices.combinations import Choice, Choices, Values, arriving_columns, within
from icprecode.designs.choices.options import Options
from icprecode.designs.choices.scouting import Scouts
from icprecode.designs.methods import Method, Request
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import COMMON, extended, one_step_simpler, restricted
from icprecode.model.band import spread_evenly
from icprecode.model.power import Precoders
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission, labelled
from icprecode.rates.methods import check_method
from icprecode.search.objective import SearchProblem

REVISION = 1  # raised whenever a change here or in search/ alters a choice

_MOST_TRIED = 32  # where there are more choices, a local search finds those that are tried
# These are shares of the best value, within which a choice goes on to the next comparison.
_ROUGH_REACH = 0.04
_MEDIUM_REACH = 0.008
_RUGGED_REACH = 0.05  # of an equal choice whose whole search may find a narrow optimum
_SAMPLE_REACH = 0.02  # of the scouts on some groups of a band
_SCOUTED_GROUPS = 16
_MOST_COMPARED = 12
_MOST_FINALISTS = 4
_MOST_SEARCHED = 2  # besides an equal choice
# Values are equal if they differ by less than both of these.
_TIE_BITS = 0.006
_TIE_SHARE = 0.003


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
    choices = choices_of(design, known, settings)
    if design.problem and known.channel.groups > _SCOUTED_GROUPS:
        finalists = _searched_on_sample(design, choices, settings, appraiser)
    elif design.problem:
        finalists = _searched(design, choices, settings, appraiser)
    else:
        finalists = _tried(design, choices, settings, appraiser, variants)
    if design.problem:
        finalists += _of_simpler_scheme(design, known, settings, appraiser.seeds)
    if not design.sends_given:
        finalists = [each for found in finalists for each in _and_trimmed(found, known)]
    return _simplest_best([_with_labels(design, each, appraiser) for each in finalists], appraiser)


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


def _tried(
    design: Design,
    choices: Choices,
    settings: DesignSettings,
    appraiser: Appraiser,
    variants: Sequence[arranging.Variant],
) -> list[Transmission]:
    """The transmissions for the best few choices of a design that is made for each choice.

    The choices are tried for the design as it is made, and for each of its `variants`.
    """
    is_search = "optimizer.effort" in design.keys and not design.ignores_constellations
    if design.ignores_constellations:
        method = _once_for_each_shape(design.method_for(appraiser.known))
        design = replace(design, method=method, on_band=method)

    @cache
    def made(choice: Choice, effort: str) -> Transmission:
        system = choices.system_of(choice)
        own = given.cut_to(system, appraiser.known, settings) if design.sends_given else settings
        return design.make(system, replace(own, effort=effort), appraiser.seeds)

    def finalists(variant: arranging.Variant) -> list[Transmission]:
        @cache
        def tried(choice: Choice) -> Transmission:
            return variant(made(choice, "quick" if is_search else settings.effort))

        # One large constellation among small ones is often best, and far from every equal choice.
        starts = [*choices.equal(), *choices.neighbors(choices.smallest)]
        rough = choices.survey(lambda c: appraiser.value(tried(c), ROUGH), starts, _MOST_TRIED)
        near = choices.distinct({c: tried(c) for c in within(rough, _ROUGH_REACH)})
        leading = _leading({c: tried(c) for c in near[:_MOST_COMPARED]}, appraiser)
        chosen = _finalists(choices, leading, _MOST_FINALISTS)
        return [variant(made(choice, settings.effort)) for choice in chosen]

    return [each for variant in (_as_made, *variants) for each in finalists(variant)]


def _as_made(found: Transmission) -> Transmission:
    return found


def _searched(
    design: Design, choices: Choices, settings: DesignSettings, appraiser: Appraiser
) -> list[Transmission]:
    """The results of whole searches for the few choices that the scouts single out."""
    scouted = _scouted(design, choices, settings, appraiser, _MEDIUM_REACH, _MOST_SEARCHED)
    return [
        design.make(choices.system_of(choice), replace(settings, scouted=found), appraiser.seeds)
        for choice, found in scouted.items()
    ]


def _searched_on_sample(
    design: Design, choices: Choices, settings: DesignSettings, appraiser: Appraiser
) -> list[Transmission]:
    """`_searched` for a wide band. Its scouts see only some groups, so more choices go on."""
    known = appraiser.known
    groups = spread_evenly(_SCOUTED_GROUPS, known.channel.groups)
    on_sample = replace(appraiser, known=known.on(known.channel.of_groups(groups)))
    sampled = choices_of(design, on_sample.known, settings)
    scouted = _scouted(design, sampled, settings, on_sample, _SAMPLE_REACH, _MOST_SEARCHED + 1)
    finalists = choices.admitted(scouted) or choices.equal()[:1]
    return [design.make(choices.system_of(each), settings, appraiser.seeds) for each in finalists]


def _scouted(
    design: Design,
    choices: Choices,
    settings: DesignSettings,
    appraiser: Appraiser,
    reach: float,
    most: int,
) -> dict[Choice, Precoders]:
    """The choices within reach of the best that deserve a whole search, with their optima."""
    assert design.problem
    guide = gaussian.guide(appraiser.known, appraiser.seeds.generator("guide"))
    scouted = Scouts(choices, design.problem, settings, appraiser, guide).leading()
    transmissions = {choice: each.transmission for choice, each in scouted.items()}
    leading = _leading(transmissions, appraiser)
    distinct = choices.distinct({c: transmissions[c] for c in within(leading, reach)})
    finalists = _finalists(choices, {c: leading[c] for c in distinct}, most, reach)
    equal = choices.equal()
    finalists += [c for c in within(leading, _RUGGED_REACH) if c in equal and scouted[c].is_rugged]
    return {choice: transmissions[choice].precoders for choice in finalists}


def _leading(transmissions: Mapping[Choice, Transmission], appraiser: Appraiser) -> Values:
    """The values on more samples. A single choice needs none."""
    if len(transmissions) == 1:
        return dict.fromkeys(transmissions, 0.0)
    return {choice: appraiser.value(each, MEDIUM) for choice, each in transmissions.items()}


def _finalists(
    choices: Choices, values: Values, most: int, reach: float = _MEDIUM_REACH
) -> list[Choice]:
    """The best choices. Where too many are close, the one with the fewest bits is kept too."""
    near = within(values, reach)
    if len(near) <= most:
        return near
    tied = within(values, _TIE_SHARE)
    return list(dict.fromkeys([min(tied, key=choices.simplicity), *near]))[:most]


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
    return [found, trimmed] if _bits(trimmed) < _bits(found) else [found]


def _simplest_best(finalists: Sequence[Transmission], appraiser: Appraiser) -> Transmission:
    """Among the transmissions that tie with the best, the one with the fewest bits."""
    if len(finalists) == 1:
        return finalists[0]
    values = [appraiser.value(each) for each in finalists]
    best = max(values)
    tie = min(_TIE_BITS * appraiser.known.weights.max(), _TIE_SHARE * abs(best))
    tied = [
        (_bits(each), -value, n)
        for n, (each, value) in enumerate(zip(finalists, values))
        if value >= best - tie
    ]
    return finalists[min(tied)[-1]]


def _bits(transmission: Transmission) -> float:
    return sum(message.bits for message in transmission.messages)


def _once_for_each_shape(method: Method) -> Method:
    """The method, with its precoders reused for all choices that have the same streams.

    The form in which a widely linear precoder is sent depends on its constellation.
    """
    made: dict[object, Transmission] = {}

    def remembering(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
        key = tuple(system.shapes), system.widely_linear and system.alphabets
        if key not in made:
            made[key] = method(system, settings, seeds)
        return replace(made[key], messages=system.transmission(made[key].precoders).messages)

    return remembering


def _with_labels(design: Design, found: Transmission, appraiser: Appraiser) -> Transmission:
    """Under `labels: all`, the transmission with the best labels for its precoders."""
    settings = appraiser.settings
    if settings.labels != "all" or design.chooses_labels or found.bit_labels:
        return found
    system = appraiser.known.sending(found)
    rng = appraiser.seeds.generator("labels")
    chosen = labels.for_precoders(SearchProblem(system, settings), found.precoders, rng)
    relabelled = replace(found, messages=labelled(found.messages, chosen))
    if appraiser.value(relabelled) > appraiser.value(found):
        return relabelled
    if settings.of_throughput:  # the constellations' own labels keep the standard's interleaver
        return found
    own = [np.arange(len(each)) for each in chosen]
    return replace(found, messages=labelled(found.messages, own))
