"""The components of the numerics, their current revisions, and which of them count for a result."""

import numpy as np

from icprecode.designs import arranging, choosing
from icprecode.designs.table import DESIGNS, FUNCTION_REVISION
from icprecode.link import simulation, throughput
from icprecode.model.system import System
from icprecode.rates import adaptation, bracket, full_sum, grid, mismatched, users
from icprecode.search import revision as search
from icprecode.store.components import DESIGN, LINK, RATES, Revisions, in_stage
from icprecode.store.fields import uses_method
from icprecode.store.item_table import Fields

FUNCTIONS = "own functions"  # the component that stands for the design of any user's function

_WEIGHING_REVISION = 2  # of the rule in rates/methods.py that weighs the grid against the others


def current_revisions() -> dict[str, int]:
    """The revision of every component."""
    return {name: design.own_revision for name, design in DESIGNS.items()} | {
        FUNCTIONS: FUNCTION_REVISION,
        "search": search.REVISION,
        "full sum": full_sum.REVISION,
        "brackets": bracket.REVISION,
        "grid": grid.REVISION,
        "weighing": _WEIGHING_REVISION,
        "mismatched receivers": mismatched.REVISION,
        "arranging": arranging.REVISION,
        "decoding": users.REVISION,
        "choices": choosing.REVISION,
        "link": simulation.REVISION,
        "adaptation": adaptation.REVISION,
        "throughput": throughput.REVISION,
    }


def design_component(name: str, is_function: bool, sends_given: bool) -> str:
    """The component that makes a design's precoders. Given precoders may bear any name."""
    if is_function:
        return FUNCTIONS
    return "given" if sends_given or name not in DESIGNS else name


def design_revisions(component: str) -> dict[str, int]:
    """The revisions of a design, of those that it calls, and of the search if any runs that."""
    if component == FUNCTIONS:
        return in_stage(DESIGN, {FUNCTIONS: FUNCTION_REVISION})
    revisions = DESIGNS[component].revision
    if any("optimizer.effort" in DESIGNS[name].keys for name in revisions):
        revisions = revisions | {"search": search.REVISION}
    return in_stage(DESIGN, revisions)


def rate_revisions(system: System, method: str, fields: Fields) -> Revisions:
    """The revisions that count for the rates of each of these items, and NaN for the others.

    With one receive antenna, `auto` weighs the grid against the other methods, and an item can
    have terms from several. Each method that can have a part then counts.
    """
    is_matched = system.detector.knows_interference
    is_weighed = method == "auto" and is_matched and 1 in system.users.rx
    may_use_grid = uses_method(fields, "grid") | is_weighed
    is_bracketed = uses_method(fields, "beam", "neighbors")
    counts = {
        "full sum": may_use_grid | ~is_bracketed,
        "brackets": is_bracketed,
        "grid": may_use_grid,
        "weighing": may_use_grid,
        "mismatched receivers": not is_matched,
        "choices": system.has_choices,
        "adaptation": system.has_choices or "predicted_throughput_per_user" in fields,
        **dict.fromkeys(_of_plans(system), True),
    }
    current = current_revisions()
    return {
        RATES + component: np.where(applies, current[component], np.nan)
        for component, applies in counts.items()
        if np.any(applies)
    }


def link_revisions(system: System) -> dict[str, int]:
    """The revisions that count for error counts, besides those of the design."""
    return _of_link("link", *_of_plans(system))


def throughput_revisions(system: System) -> dict[str, int]:
    """The revisions that count for throughputs, besides those of the design."""
    return _of_link("link", "adaptation", "throughput", *_of_plans(system))


def _of_link(*components: str) -> dict[str, int]:
    current = current_revisions()
    return {LINK + component: current[component] for component in components}


def _of_plans(system: System) -> list[str]:
    """The components of what any design chooses besides its beams: a plan, a form and an order."""
    components = []
    if system.decoding.couples_messages or len(system.codewords) > system.num_users:
        components.append("decoding")
    if arranging.may_arrange(system):
        components.append("arranging")
    return components
