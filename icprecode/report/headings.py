"""What the tables of a command are called, and which figure goes with them."""

from collections.abc import Collection, Sequence

from icprecode.report.metrics import leads_with_objective, objective_words, quantity_words
from icprecode.report.rows import Row
from icprecode.scenario.settings import Settings

_ADAPTED = {
    "predicted": "to the true channel",
    "measured": "by trials on the true channel",
    "from-estimate": "to the channel's estimate",
}


def table_heading(
    kind: str, rows: Sequence[Row], cases: Sequence[Settings], metrics: Collection[str]
) -> str:
    """What the rows of a kind show, and all that their numbers rest on."""
    if kind in ("ber", "fer"):
        codes = dict.fromkeys(map(_code_words, rows))
        parts = [f"error rates on information bits, {' or '.join(codes)}"]
    else:
        words = (quantity_words(each).replace("sum rate", "rates") for each in sorted(metrics))
        quantity = " or ".join(words) if kind == "rate" else kind
        parts = [f"{quantity} in bit/s/Hz ± one standard error"]
    if kind == "throughput" or (kind == "rate" and "throughput" in metrics):
        parts.append(adaptation_words(cases))
    receivers = {row.get("detector") or row["receiver"] for row in rows}
    if receivers & {"gaussian", "mmse"} and not any(case.best_scaling for case in cases):
        parts.append("at the exponent 1")
    errors = {case.value("channels.csi_error") for case in cases}
    if len(errors) == 1 and all(errors):
        parts.append(f"transmitters with a channel error of {errors.pop():g}")
    if kind == "rate" and any(
        row["receiver"] == "mmse" and max(row["streams"]) > 1 for row in rows
    ):
        parts.append("Gaussian inputs for the precoders as sent to mmse")
    return ", ".join(filter(None, [*parts, _draw_words(rows, cases)]))


def adaptation_words(cases: Sequence[Settings]) -> str:
    used = sorted({case.value("throughput.adaptation") or "predicted" for case in cases})
    return "codes adapted " + " or ".join(f"{_ADAPTED[each]} ({each})" for each in used)


def target_heading(
    kind: str, target: float, cases: Sequence[Settings], metrics: Collection[str]
) -> str:
    """The heading of the SNRs that the designs need for a target."""
    if kind in ("ber", "fer"):
        return f"SNR for a {kind.upper()} of {target:g}"
    shown = sorted(metrics) if kind == "rate" else [None]
    if leads_with_objective(cases):
        names = [objective_words(case, case.objective, each) for case in cases for each in shown]
    else:
        names = [quantity_words(each) if each else kind for each in shown]
    return f"SNR for a {' or '.join(dict.fromkeys(names))} of {target:g} bit/s/Hz"


def leading_figure(kind: str, cases: Sequence[Settings], swept: Collection[str]) -> str:
    """The kind of figure that a study is made for. Swept weights of two users make a region."""
    if kind == "rate" and "weights" in swept and all(case.users == 2 for case in cases):
        return "region"
    if kind in ("ber", "fer") or not leads_with_objective(cases):
        return kind
    return "objective" if kind == "rate" else "throughput-objective"


def _draw_words(rows: Sequence[Row], cases: Sequence[Settings]) -> str:
    counts, draws = (
        " or ".join(map(str, sorted({row[name] for row in rows})))
        for name in ("realizations", "draws")
    )
    if counts == "1":
        return "on one channel draw" if any(map(is_drawn, cases)) else ""
    words = f"means of {counts} realizations"
    if all(row["draws"] == row["realizations"] for row in rows):
        return words
    return words + (" from one channel draw" if draws == "1" else f" from {draws} channel draws")


def is_drawn(settings: Settings) -> bool:
    """Whether the channels are draws of a model, or of a file with an axis for them."""
    return bool(settings.value("channels.model")) or "realization" in settings.channel_axes


def _code_words(row: Row) -> str:
    """A user's bits in a frame."""
    of_users = [bits for bits in row["information_bits_per_user"] if bits]
    information_bits = of_users[0] if len(set(of_users)) == 1 else of_users
    return f"n = {row['code_length']}, k = {information_bits}"
