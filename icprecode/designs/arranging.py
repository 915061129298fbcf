"""The form of each precoder and the order of its streams, chosen for the scenario's receiver.

Neither changes a covariance, so a design for Gaussian inputs leaves both open. They matter all the
same. Columns that are not orthogonal at a linear receiver jam one another, and streams that are
cancelled in turn each meet other interference. A local search changes one message at a time.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.choices.appraisal import ROUGH, Appraiser
from icprecode.designs.forms import diagonal_form, usual_forms
from icprecode.model.adapter.restriction import WIDELY_LINEAR
from icprecode.model.message import Message
from icprecode.model.plans import with_joined_streams
from icprecode.model.power import Precoders
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.rates.plan_choice import choose_gaussian_plan, obeys_chain_rule

REVISION = 2  # raised whenever a change here or in forms.py alters a form or an order

_MOST_PERMUTED = 4  # streams whose orders are all tried; more are moved one at a time
# The samples of each comparison, the bits by which a candidate may trail in it, and how many go on.
_COMPARISONS = ((ROUGH, 0.2, 12), (4096, 0.03, 3))
_LEAST_GAIN = 0.003  # bits; a smaller gain is within the error of the last comparison
_MOST_SWEEPS = 12
_DIGITS = 4  # in which two precoders must differ to be valued apart

Variant = Callable[[Transmission], Transmission]


def may_arrange(system: System) -> bool:
    """Whether some design's form or order can be chosen in this system."""
    return any(
        each.streams > 1 and (each.per_stream or system.detector.by_stream)
        for each in system.messages
    )


def arranged(design: Design, found: Transmission, appraiser: Appraiser) -> Transmission:
    """The transmission in its best forms and orders. It stays as it is on a tie."""
    system = appraiser.known.sending(found)
    if found.time_shares is not None or not may_arrange(system):
        return found
    forms = _forms(design, found, appraiser)
    ordered = _messages_with_order(system, appraiser)
    comparison = _Comparison(appraiser)
    best = comparison.best(found, [replace(found, precoders=form) for form in forms])
    for _ in range(_MOST_SWEEPS):
        before = best
        for number, message in enumerate(found.messages):
            changes = [_with(best, number, message, form[number]) for form in forms]
            if number in ordered:
                changes += [_reversed(each, [number]) for each in changes]
                changes += [_in_order(best, number, each) for each in _orders(message.streams)]
            best = comparison.best(best, changes)
        if best is before:
            break
    return best


def variants(design: Design, appraiser: Appraiser) -> list[Variant]:
    """Other arrangements of all precoders at once, for each of which constellations are chosen.

    The best constellations depend on the arrangement, so they cannot be chosen before it.
    """
    known = appraiser.known

    def diagonal(found: Transmission) -> Transmission:
        forms = _forms(design, found, appraiser, only_diagonal=True)
        return replace(found, precoders=forms[-1]) if forms else found

    def last_first(found: Transmission) -> Transmission:
        ordered = _messages_with_order(known.sending(found), appraiser)
        return replace(_reversed(found, ordered), messages=found.messages)

    found: list[Variant] = []
    if may_arrange(known) and _chooses_form(design, known):
        found.append(diagonal)
    if _messages_with_order(known, appraiser) and not appraiser.settings.given_constellations:
        found.append(last_first)
    return found


class _Comparison:
    """Compares transmissions on ever more samples, and values none of them twice."""

    def __init__(self, appraiser: Appraiser) -> None:
        self._appraiser = appraiser
        self._unit = float(appraiser.known.weights.max())
        self._values: dict[Hashable, float] = {}

    def best(self, present: Transmission, others: Sequence[Transmission]) -> Transmission:
        """The best of the others if it clearly gains, and else the present one."""
        distinct = {identity(each): each for each in reversed(others)}
        distinct.pop(identity(present), None)
        left = list(distinct.values())
        for samples, reach, most in () if self._appraiser.is_exact else _COMPARISONS:
            if left:
                values = np.array([self._value(each, samples) for each in left])
                least = max(values.max(), self._value(present, samples)) - reach * self._unit
                left = [left[n] for n in np.argsort(-values)[:most] if values[n] >= least]
        if not left:
            return present
        best = max(left, key=self._value)
        gain = self._value(best) - self._value(present)
        return best if gain > _LEAST_GAIN * min(self._unit, self._value(best)) else present

    def _value(self, sent: Transmission, samples: int | None = None) -> float:
        key = identity(sent), samples
        if key not in self._values:
            self._values[key] = self._appraiser.value(sent, samples)
        return self._values[key]


def _chooses_form(design: Design, system: System) -> bool:
    return design.leaves_form_open and system.detector.by_stream and not system.channel.is_unknown


def _forms(
    design: Design, found: Transmission, appraiser: Appraiser, only_diagonal: bool = False
) -> list[Precoders]:
    """The design's own form and the usual ones, or none if it has no choice of form."""
    system = appraiser.known.sending(found)
    if not _chooses_form(design, system):
        return []
    precoders = found.precoders
    stays_linear = system.widely_linear and WIDELY_LINEAR not in design.extensions
    if stays_linear:
        precoders = [each.narrowed(g) for each, g in zip(found.messages, precoders)]
        linear = tuple(replace(each, widely_linear=False) for each in found.messages)
        system = replace(system, messages=linear)
    rng = appraiser.seeds.generator("gaussian plan")
    plan = choose_gaussian_plan(system, precoders, appraiser.settings.objective, rng)
    if only_diagonal:
        forms = [diagonal_form(system, precoders, plan)]
    elif system.decoding.couples_messages:
        forms = usual_forms(system, precoders, [plan, appraiser.plan(found, ROUGH)])
    else:
        forms = usual_forms(system, precoders)
    if stays_linear:
        forms = [[each.widened(g) for each, g in zip(found.messages, form)] for form in forms]
    return [found.precoders, *forms]


def _messages_with_order(system: System, appraiser: Appraiser) -> list[int]:
    """The messages whose rates depend on the order of their streams."""
    if obeys_chain_rule(system, appraiser.settings.bitwise):
        system = with_joined_streams(system)
    return [n for n, each in enumerate(system.messages) if len(each.codeword_streams) > 1]


def _orders(streams: int) -> Iterator[Sequence[int]]:
    """All orders of a few streams. Of more, those that reverse all or move one to another place."""
    if streams <= _MOST_PERMUTED:
        yield from permutations(range(streams))
        return
    yield range(streams)[::-1]
    for stream in range(streams):
        others = [each for each in range(streams) if each != stream]
        for place in {0, max(stream - 1, 0), streams - 1}:
            yield [*others[:place], stream, *others[place:]]


def _in_order(sent: Transmission, number: int, order: Sequence[int]) -> Transmission:
    """One message's streams in another order, each with its constellation."""
    message = sent.messages[number]
    columns = np.arange(len(message.alphabets)).reshape(message.streams, -1)[list(order)]
    moved = message.with_constellations([message.constellations[stream] for stream in order])
    return _with(sent, number, moved, sent.precoders[number][:, columns.ravel()])


def _reversed(sent: Transmission, numbers: Sequence[int]) -> Transmission:
    for number in numbers:
        sent = _in_order(sent, number, range(sent.messages[number].streams)[::-1])
    return sent


def _with(sent: Transmission, number: int, message: Message, g: np.ndarray) -> Transmission:
    return replace(
        sent,
        messages=(*sent.messages[:number], message, *sent.messages[number + 1 :]),
        precoders=[*sent.precoders[:number], g, *sent.precoders[number + 1 :]],
    )


def identity(sent: Transmission) -> Hashable:
    """A value that is nearly always equal for transmissions that differ only by rounding."""
    scaled = (np.round(g / (np.linalg.norm(g) or 1), _DIGITS) + 0j for g in sent.precoders)
    return tuple(each.constellations for each in sent.messages), *(g.tobytes() for g in scaled)
