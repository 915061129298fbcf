"""What a reader of a table must know to judge its leads, and no default can settle."""

from collections import defaultdict
from collections.abc import Sequence

from icprecode.designs.table import DESIGNS
from icprecode.report.rows import Row
from icprecode.scenario.cases import case_identity
from icprecode.spellings.messages import listing

_CLEAR_LEAD = 1.05  # as a factor of the baseline's sum rate


def remarks(rows: Sequence[Row]) -> list[str]:
    """The remarks on some rows of rates or of throughput."""
    points = defaultdict(list)
    for row in rows:
        points[case_identity(row.get("case", {})), row.get("detector"), row["snr_db"]].append(row)
    limited = dict.fromkeys(name for each in points.values() for name in _limited_baselines(each))
    if not limited:
        return []
    return [
        f"the fixed constellations hold back {listing(limited)}, which would pass the search's "
        "sum rate with Gaussian inputs; with modulation: adaptive, every design chooses its own"
    ]


def _limited_baselines(rows: Sequence[Row]) -> list[str]:
    """The designs of one point that clearly trail our search, but not with Gaussian inputs."""
    is_chosen = any(row.keys() & {"constellations", "constellation_shares"} for row in rows)
    rated = [row for row in rows if row["sum_rate"] is not None]
    searched = [row["sum_rate"] for row in rated if _is_search(row["design"])]
    if is_chosen or not searched:
        return []
    return [
        row["design"]
        for row in rated
        if not _is_search(row["design"])
        and _CLEAR_LEAD * row["sum_rate"] < max(searched) < row["gaussian_sum_rate"]
    ]


def _is_search(name: str) -> bool:
    return name in DESIGNS and DESIGNS[name].problem is not None
