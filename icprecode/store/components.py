"""The revisions that a result carries: one for each component of the numerics that made it.

Each is a field of the result, named by a stage of the work and by the component, as in
"design/wmmse" or "rates/full sum". A component that a result lacks counts as revision 0.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

DESIGN = "design/"
RATES = "rates/"
LINK = "link/"
STAGES = (DESIGN, RATES, LINK)

# The fields in which releases before 0.5 stored one sum for each stage.
SUMS = {DESIGN: "design_revision", RATES: "rate_revision", LINK: "link_revision"}

Revisions = Mapping[str, Any]
"""For each component a number, or an array with a number for each of some results."""


def in_stage(stage: str, revisions: Revisions) -> dict[str, Any]:
    """The revisions under the names of their fields."""
    return {stage + component: revision for component, revision in revisions.items()}


def revisions_in(fields: Mapping[str, Any], stage: str | None = None) -> dict[str, Any]:
    """Those of the fields that are revisions, of one stage or of all."""
    return {name: values for name, values in fields.items() if name.startswith(stage or STAGES)}


def is_behind(ours: Revisions, theirs: Revisions) -> np.ndarray:
    """For each result, whether any of its components is older than in `theirs`."""
    behind = np.array(False)
    for component, revision in theirs.items():
        behind = behind | (np.nan_to_num(ours.get(component, 0)) < revision)
    return behind


def lead(ours: Mapping[str, Any], theirs: Mapping[str, Any], stage: str) -> np.ndarray:
    """For each result, 1 if ours is the newer in a stage, and -1 if theirs is.

    It is 0 if they are equal, or if each is newer in some component.
    """
    ours, theirs = revisions_in(ours, stage), revisions_in(theirs, stage)
    return is_behind(theirs, ours).astype(int) - is_behind(ours, theirs)
