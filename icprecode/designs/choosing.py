"""What every design may choose besides its precoders: constellations, streams, labels and order.

The choices of constellations and streams go through `choices/funnel.py`. For the linear receiver,
the SINR model takes the place of its first steps.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icprecode.designs import arranging, gaussian
from icprecode.designs.base import Design
from icprecode.designs.choices import funnel, labels, modelled
from icprecode.designs.choices.admission import check_choice, choices_of, with_smallest_common
from icprecode.designs.choices.appraisal import Appraiser
from icprecode.designs.choices.scouting import Scouts
from icprecode.designs.choices.trials import Trials
from icprecode.designs.choices.trimming import and_trimmed
from icprecode.designs.methods import Request
from icprecode.designs.model_starts import ModelStarts
from icprecode.designs.settings import DesignSettings
from icprecode.errors import InputError
from icprecode.model.adapter.restriction import extended, one_step_simpler
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission, labelled
from icprecode.search import AllPrecoders, solve

REVISION = 2  # raised whenever a change here or in choices/ alters a choice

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
            [r._replace(system=with_smallest_common(r.system)) for r in requests]
        )
    has_choices = requests[0].system.has_choices
    appraisers = [
        Appraiser(known, settings.for_choice if has_choices else settings, seeds)
        for known, settings, seeds in requests
    ]
    finished, in_doubt = _by_model(design, requests, appraisers, arranges)
    on_model = set(finished) if design.problem else set()
    left = [n for n in range(len(requests)) if n in in_doubt or n not in finished]
    others = _without_model(
        design, [requests[n] for n in left], [appraisers[n] for n in left], arranges
    )
    for number, found in zip(left, others):
        finished[number] = found + finished.get(number, [])
    transmissions = []
    for number, appraiser in enumerate(appraisers):
        best = _best(design, finished[number], appraiser)
        is_whole = number in in_doubt or any(each.whole_search for each in finished[number])
        best = replace(best, whole_search=is_whole if number in on_model else None)
        transmissions.append(arranging.arranged(design, best, appraiser) if arranges else best)
    return transmissions


def _by_model(
    design: Design, requests: Sequence[Request], appraisers: Sequence[Appraiser], arranges: bool
) -> tuple[dict[int, list[Transmission]], set[int]]:
    """The finalists of the items that the SINR model serves, and those that need a whole search."""
    problems = modelled.problems_of(design, requests)
    if not problems:
        return {}, set()
    if not design.problem:
        variants = {
            n: arranging.variants(design, appraisers[n]) if arranges else [] for n in problems
        }
        return modelled.finalists(design, requests, problems, variants), set()
    known, settings, _ = requests[0]
    solutions = solve(
        list(problems.values()), AllPrecoders, ModelStarts(), settings.search_effort()
    )
    finished = {n: [each.transmission(with_report=True)] for n, each in zip(problems, solutions)}
    if one_step_simpler(known) is not known:  # a scheme must not lose to one that it contains
        simpler = [
            requests[n]._replace(system=one_step_simpler(requests[n].system)) for n in problems
        ]
        for number, found in zip(problems, designed_batch(design, simpler, arranges=False)):
            finished[number].append(extended(with_smallest_common(requests[number].system), found))
    is_thorough = settings.effort == "thorough"
    return finished, {n for n, each in zip(problems, solutions) if each.is_in_doubt or is_thorough}


def _best(design: Design, finished: list[Transmission], appraiser: Appraiser) -> Transmission:
    if appraiser.known.has_choices and not design.sends_given:
        finished = [each for found in finished for each in and_trimmed(found, appraiser.known)]
    return funnel.simplest_best([_with_labels(design, x, appraiser) for x in finished], appraiser)


def _without_model(
    design: Design, requests: Sequence[Request], appraisers: Sequence[Appraiser], arranges: bool
) -> list[list[Transmission]]:
    """The finalists of each item, from the design itself on samples."""
    if not requests or not requests[0].system.has_choices:
        return [[found] for found in design.make_all(requests)]
    finished = []
    for (known, settings, seeds), appraiser in zip(requests, appraisers):
        if design.problem:
            found = _searched(design, settings, appraiser)
            found += _of_simpler_scheme(design, known, settings, seeds)
        else:
            variants = arranging.variants(design, appraiser) if arranges else []
            found = _tried(design, settings, appraiser, variants)
        finished.append(found)
    return finished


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


def _of_simpler_scheme(
    design: Design, known: System, settings: DesignSettings, seeds: Seeds
) -> list[Transmission]:
    """The best choice without common messages, or with linear precoders, if there is such a scheme.

    Scouts can miss that choice, and a scheme must not lose to one that it contains.
    """
    simpler = one_step_simpler(known)
    if simpler is known or not simpler.has_choices:  # the whole search then covers the scheme
        return []
    found = extended(with_smallest_common(known), designed(design, simpler, settings, seeds))
    try:
        check_choice(known.sending(found), settings)
    except InputError:
        return []
    return [found]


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
