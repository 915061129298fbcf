"""The components on which the numbers of each part of the numerics depend."""

from icprecode.designs.table import DESIGNS
from icprecode.store.components import DESIGN
from icprecode.store.revisions import current_revisions, design_revisions

# The rule that weighs the grid against the other methods has no numbers of its own.
PARTS = [component for component in current_revisions() if component != "weighing"]


def revisions_of(part):
    """The revision of a part, and of each component that it builds on."""
    if part in DESIGNS:
        return {name.removeprefix(DESIGN): x for name, x in design_revisions(part).items()}
    current = current_revisions()
    others = ("adaptation", "link") if part == "throughput" else ()
    return {name: current[name] for name in (part, *others)}
