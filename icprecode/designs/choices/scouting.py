"""Which choices of constellations and streams deserve a whole search.

A *scout* is a short search for one choice. The optima of all scouts form a *pool*, since good beams
and powers for one choice are often close to good ones for another.

1. The equal choices are scouted first.
2. The other choices are ranked by the best value that the pool gives them, and the leading ones are
   scouted in batches, until a batch brings no gain. Receivers that resolve the interferers' points
   gain by aligning constellations, which the pool of other choices hides. So their batches are
   large, and cover all choices of a small network.
3. The choices near the best are scouted again, from new starts and with a longer climb.
4. Where the batches are small, the best precoders are tried once more on the neighboring choices,
   on more samples. A choice that they suit better is scouted too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from icprecode.designs.choices.appraisal import MEDIUM, ROUGH, Appraiser
from icprecode.designs.choices.combinations import Choice, Choices, Values, ranked, within
from icprecode.designs.choices.funnel import Drafts
from icprecode.designs.settings import DesignSettings
from icprecode.model.band import by_group
from icprecode.model.matrices import hermitian
from icprecode.model.power import Precoders, as_candidates
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission
from icprecode.search import AllPrecoders, Problem, Starts, solve

# The choices in a batch, and the most that are scouted again.
_RESOLVING_SIZES = (24, 8)
_WEAK_SIZES = (8, 4)  # for receivers that know the interferers' points, but hear them too weakly
_MISMATCHED_SIZES = (4, 3)
_RESOLVING_DENSITY = 0.2  # of local optima, which an SNR of about 12 dB at an antenna gives
_MOST_RANKED = 64  # where there are more choices, a local search finds those that are ranked
_POOL = 8  # the best optima that are offered to another choice
_POOL_SAMPLES = 64
_SAME_VALUE = 0.002  # of the best value, within which a scout has brought no gain
_REACH = 0.06  # of the best value; a first scout seldom falls further short of its optimum
_THOROUGH = 3  # `effort: thorough` multiplies the batches, the reach and the second scouts by this


@dataclass(frozen=True, eq=False)
class Scouted:
    """The best transmission that the scouts of one choice have found."""

    transmission: Transmission
    is_rugged: bool  # whether its landscape called for several rounds


class Scouts:
    """The scouts of one system. `problem_of` gives what the design's search climbs for a choice."""

    def __init__(
        self,
        choices: Choices,
        problem_of: Callable[[DesignSettings, System, Seeds], Problem],
        settings: DesignSettings,
        appraiser: Appraiser,
        guide: Precoders,
    ) -> None:
        self._choices = choices
        self._problem_of = problem_of
        self._settings = settings
        self._appraiser = appraiser
        self._guide = guide
        self._found: dict[Choice, Scouted] = {}
        self._values: Values = {}
        largest = choices.system_of(choices.equal()[-1])
        is_weak = settings.problem(largest).optimum_density < _RESOLVING_DENSITY
        self._sizes = _WEAK_SIZES if is_weak and not largest.channel.error else _RESOLVING_SIZES
        if not largest.detector.knows_interference:
            self._sizes = _MISMATCHED_SIZES

    def drafts(self) -> Drafts:
        """The choices that were scouted twice. They include the best equal one if it is near."""
        factor = _THOROUGH if self._settings.effort == "thorough" else 1
        equal = self._choices.equal()
        batch, most = (factor * size for size in self._sizes)
        for choice in equal:
            self._scout(choice, "first scout")
        while self._batch_gains(batch):
            pass
        near = within(self._values, factor * _REACH)
        transmissions = {choice: self._found[choice].transmission for choice in near}
        again = self._choices.distinct(transmissions)[:most]
        again += [choice for choice in near if choice in equal][:1]
        for choice in dict.fromkeys(again):
            self._scout(choice, "second scout")
        leading = {choice: self._found[choice] for choice in again}
        if self._sizes != _RESOLVING_SIZES:
            leading |= self._better_neighbor(max(again, key=self._values.__getitem__))
        transmissions = {choice: each.transmission for choice, each in leading.items()}
        return Drafts(transmissions, [c for c in leading if c in equal and leading[c].is_rugged])

    def _better_neighbor(self, choice: Choice) -> dict[Choice, Scouted]:
        """The choice that suits a scouted choice's precoders better, if any, after its scout."""
        precoders = self._found[choice].transmission.precoders

        def sent(other: Choice) -> Transmission:
            system = self._choices.system_of(other)
            return system.transmission(_fitted(system, precoders))

        values = self._choices.climb(
            lambda other: self._appraiser.value(sent(other), MEDIUM), choice
        )
        best = ranked(values)[0]
        if values[best] <= values[choice] * (1 + _SAME_VALUE):
            return {}
        self._found[best] = Scouted(sent(best), is_rugged=False)
        self._scout(best, "second scout")
        return {best: self._found[best]}

    def _batch_gains(self, size: int) -> bool:
        """Scout the most promising choices that are left, and tell whether the best has changed."""
        choices = self._choices
        best = max(self._values.values())
        from_pool = cache(self._from_pool)
        promise = choices.survey(lambda c: from_pool(c)[0], ranked(self._values), _MOST_RANKED)
        left = ranked(promise)
        if self._sizes != _RESOLVING_SIZES:  # the options of silent users must not fill a batch
            systems = map(choices.system_of, left)
            sent = {c: system.transmission(from_pool(c)[1]) for c, system in zip(left, systems)}
            left = choices.distinct(sent)
        left = [each for each in left if each not in self._found]
        for choice in [each for each in left if self._may_win(each)][:size]:
            if self._may_win(choice):
                self._scout(choice, "first scout")
        return max(self._values.values()) > best * (1 + _SAME_VALUE) and len(left) > size

    def _may_win(self, choice: Choice) -> bool:
        """Whether a choice has enough bits to reach the best value so far."""
        system = self._choices.system_of(choice)
        problem = self._appraiser.settings.problem(system)
        return problem.ceiling >= max(self._values.values()) * (1 - _SAME_VALUE)

    def _from_pool(self, choice: Choice) -> tuple[float, Precoders]:
        """The member of the pool that suits a choice best, with its value."""
        system = self._choices.system_of(choice)
        leaders = ranked(self._values)[:_POOL]
        pool = [self._guide, *(self._found[each].transmission.precoders for each in leaders)]
        fitted = [_fitted(system, precoders) for precoders in pool]
        problem = self._problem_of(self._appraiser.settings, system, self._appraiser.seeds)
        objective = problem.draw(_POOL_SAMPLES, self._appraiser.seeds.generator("pool"), rough=True)
        values = objective.values(as_candidates(fitted))
        return float(values.max()), fitted[values.argmax()]

    def _scout(self, choice: Choice, effort: str) -> None:
        earlier = self._found.get(choice)
        seeds = self._appraiser.seeds.at("scout", bool(earlier), repr(choice))
        _, borrowed = self._from_pool(choice)
        known = [borrowed, earlier.transmission.precoders] if earlier else [borrowed]
        problem = self._problem_of(self._settings, self._choices.system_of(choice), seeds)
        (found,) = solve(
            [replace(problem, entrants=known)],
            AllPrecoders,
            _Borrowed(),
            self._settings.search_effort(effort),
        )
        self._found[choice] = Scouted(found.transmission(), found.is_rugged)
        self._values[choice] = self._appraiser.value(found.transmission(), ROUGH)


class _Borrowed(Starts):
    def guides(self, problems: Sequence[Problem]) -> list[Precoders]:
        """The member of the pool guides some starts."""
        return [problem.entrants[0] for problem in problems]


def _fitted(system: System, precoders: Precoders) -> Precoders:
    """Precoders of another choice in this one's shapes. Fewer columns keep the strongest modes."""
    fitted = []
    for g, (_, columns) in zip(precoders, system.shapes):
        if g.shape[1] > columns and g.any():
            g = np.vstack(
                [_strongest(each, columns) for each in by_group(g, system.channel.groups)]
            )
        fitted.append(g)
    return system.limits.scaled_down(system.padded(fitted))


def _strongest(precoder: np.ndarray, columns: int) -> np.ndarray:
    """So many of a precoder's strongest modes, with all of its power."""
    modes = precoder @ hermitian(np.linalg.svd(precoder).Vh[:columns])
    return modes * np.linalg.norm(precoder) / (np.linalg.norm(modes) or 1)
