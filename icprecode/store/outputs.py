"""The table of all outputs. Result files, exports, rows and printed tables are made from it."""

from functools import partial

from icprecode.link.counts import ErrorRates
from icprecode.link.throughput import Delivery
from icprecode.model.outputs import Field, declared_in
from icprecode.model.reports import AlignmentReport, Consensus, SearchReport

_METHODS = (
    "sum",
    "beam",
    "neighbors",
    "beam+neighbors",
    "grid",
    "grid+sum",
    "beam+grid",
    "grid+neighbors",
    "beam+grid+neighbors",
    "quadrature",
    "quadrature+sum",
)

_of_item = partial(Field, group="rates")
_of_user = partial(Field, group="rates", axes=("user",))
_of_pair = partial(Field, group="rates", axes=("user", "other_user"), in_csv=False)

# An item is one design at one SNR on one realization. The group "rates" also holds its precoders,
# whose names and axes depend on the scenario.
ITEM_FIELDS = {
    field.name: field
    for field in (
        _of_user("rates"),
        _of_user("rates_stderr"),
        _of_user("rates_low"),
        _of_user("rates_high"),
        _of_user("gaussian_rates"),
        _of_user("bitwise_rates"),
        _of_user("bitwise_rates_stderr"),
        _of_pair("rates_covariance"),
        _of_pair("bitwise_rates_covariance"),
        _of_user("common_rates"),
        _of_user("bitwise_common_rates"),
        _of_user("predicted_throughput_per_user"),
        _of_user("predicted_throughput_per_user_stderr"),
        _of_pair("predicted_throughput_covariance"),
        _of_user("predicted_common_throughput"),
        _of_item("decodes", axes=("receiver", "step")),
        _of_item("constellations", axes=("codeword",), kind=int),
        _of_user("streams", kind=int),
        _of_user("columns", kind=int),
        _of_user("time_shares"),
        _of_item("bit_labels", axes=("user", "vector")),
        _of_item("power_excess", of_design=True),
        _of_item("whole_search", kind=bool, of_design=True, reduction="share"),
        _of_item("method", words=_METHODS),
        _of_item("samples", kind=int),
        _of_item("accurate", kind=bool, reduction="all"),
        _of_item("rate_target"),
        _of_item("rate_budget"),
        # Only results of releases before 0.5 have these two sums. See `components.py`.
        _of_item("design_revision", kind=int),
        _of_item("rate_revision", kind=int),
        *declared_in(SearchReport, group="search", of_design=True),
        *declared_in(Consensus, group="consensus", of_design=True),
        *declared_in(AlignmentReport, group="alignment", of_design=True),
        Field("design_seconds", "time", of_design=True),
        Field("rate_seconds", "time"),
    )
}
ITEM_GROUPS = tuple(dict.fromkeys(field.group for field in ITEM_FIELDS.values()))

# An error-rate point is one design with one detector at one SNR.
POINT_FIELDS = {field.name: field for field in declared_in(ErrorRates, group="ber")}

# A delivery is one design with one detector at one SNR on one realization.
DELIVERY_FIELDS = {
    field.name: field
    for field in (
        *declared_in(Delivery, group="throughput"),
        Field("design_revision", "throughput", kind=int),
        Field("link_revision", "throughput", kind=int),
        Field("frame_seconds", "throughput"),
    )
}

# What the values of the symbol-wise rates are called in the other metrics, in files and in rows.
OF_METRIC = ("rates", "rates_stderr", "rates_covariance", "common_rates")
_IN_ROWS = (*OF_METRIC, "sum_rate", "sum_rate_stderr")
METRIC_NAMES = {
    "bitwise": {name: f"bitwise_{name}" for name in _IN_ROWS},
    "throughput": {
        "rates": "predicted_throughput_per_user",
        "rates_stderr": "predicted_throughput_per_user_stderr",
        "rates_covariance": "predicted_throughput_covariance",
        "common_rates": "predicted_common_throughput",
        "sum_rate": "predicted_throughput",
        "sum_rate_stderr": "predicted_throughput_stderr",
    },
}


def fields_of(group: str) -> list[Field]:
    """The fields of one group of a result file, in their order."""
    everything = (*ITEM_FIELDS.values(), *POINT_FIELDS.values())
    return [field for field in everything if field.group == group]
