"""The funnel, which narrows the choices of constellations down on ever more samples.

1. *Drafts* are cheap transmissions for the promising choices, found on a few hundred samples: by
   `scouting.py` for a design that searches all precoders, and by `trials.py` for any other.
2. The drafts are compared on a few thousand samples, and the best are the *finalists*.
3. The design is made whole for each finalist, and `simplest_best` picks among these precisely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from icprecode.designs.choices.appraisal import MEDIUM, Appraiser
from icprecode.designs.choices.combinations import Choice, Choices, within
from icprecode.model.transmission import Transmission

_RUGGED_REACH = 0.05
# Values are equal if they differ by less than both of these.
_TIE_BITS = 0.006
_TIE_SHARE = 0.003


@dataclass(frozen=True, eq=False)
class Drafts:
    """Cheap transmissions for some choices.

    Attributes:
        rugged: Choices whose whole search may find a narrow optimum that the draft has missed. So
            they are finalists unless they are far behind.
    """

    transmissions: dict[Choice, Transmission]
    rugged: Sequence[Choice] = ()


class Width(NamedTuple):
    """The most finalists, and the share of the best value within which they must be."""

    most: int
    reach: float


OF_TRIALS = Width(4, 0.008)
OF_SCOUTS = Width(2, 0.008)  # fewer, since each gets a whole search
OF_SCOUTS_ON_SOME_GROUPS = Width(3, 0.02)  # more, since the other groups may rank them otherwise


def finalists(choices: Choices, drafts: Drafts, appraiser: Appraiser, width: Width) -> list[Choice]:
    """The best choices. Where too many are close, the one with the fewest bits is kept too."""
    sent = drafts.transmissions
    if len(sent) == 1:
        return list(sent)
    values = {choice: appraiser.value(each, MEDIUM) for choice, each in sent.items()}
    distinct = {
        c: values[c] for c in choices.distinct({c: sent[c] for c in within(values, width.reach)})
    }
    best = within(distinct, width.reach)
    if len(best) > width.most:
        simplest = min(within(distinct, _TIE_SHARE), key=choices.simplicity)
        best = list(dict.fromkeys([simplest, *best]))[: width.most]
    rugged = [choice for choice in within(values, _RUGGED_REACH) if choice in drafts.rugged]
    return list(dict.fromkeys([*best, *rugged]))


def simplest_best(finished: Sequence[Transmission], appraiser: Appraiser) -> Transmission:
    """Among the transmissions that tie with the best, the one with the fewest bits."""
    if len(finished) == 1:
        return finished[0]
    values = [appraiser.value(each) for each in finished]
    best = max(values)
    tie = min(_TIE_BITS * appraiser.known.weights.max(), _TIE_SHARE * abs(best))
    tied = [n for n, value in enumerate(values) if value >= best - tie]
    return finished[min(tied, key=lambda n: (finished[n].bits, -values[n]))]
