"""Why error rates can fall short of the rates that their designs promise."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np

from icprecode.model.adapter.construction import has_common
from icprecode.model.adapter.restriction import turns
from icprecode.model.seeds import Seeds
from icprecode.rates.methods import is_large
from icprecode.rates.results import in_turns
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates
from icprecode.report.choices import with_largest_chosen
from icprecode.report.metrics import in_metric
from icprecode.scenario.cases import point_text, points_text
from icprecode.store.ber_point import BerPoint
from icprecode.store.fields import sends_common, transmission_of
from icprecode.store.record import Record

_LARGE_LOSS = 0.15  # of the symbol-wise sum rate ...
_LEAST_LOSS = 0.2  # ... and in bits, which a bitwise sum rate must lose to deserve a warning
_RATED_REALIZATIONS = 4
_ANY_ACCURACY = RateSettings(stderr=100.0)  # the fewest samples resolve such a loss


def link_cautions(records: Iterable[Record]) -> Iterator[str]:
    """The warnings for all points at which a frame failed."""
    for record in records:
        for design in record.designs:
            rated = record.rates[design].snr_db
            failed = {
                snr_db: point
                for (name, _, snr_db), point in sorted(record.errors.items())
                if name == design and snr_db in rated and point.log.errors.any()
            }
            is_coded = all(each.code_length != each.information_bits for each in failed.values())
            yield from _merged_streams(record, design, failed if is_coded else ())
            yield from _joint_decoding(record, design, failed)
            for snr_db, point in failed.items():
                yield from _overloaded_messages(record, design, snr_db, point)


def _where(
    record: Record, design: str, grid: Iterable[float], applies: Callable[[float], bool]
) -> str:
    """The points of the grid to which something applies, in words; empty if there are none."""
    found = list(filter(applies, grid))
    return points_text(design, found, record.case) if found else ""


def _merged_streams(record: Record, design: str, grid: Collection[float]) -> Iterator[str]:
    """A binary code collects about the bitwise rate, which `metric: symbol` does not show."""
    system = record.model
    settings = record.settings
    if settings.metric != "symbol" or settings.codewords != "per-user" or system.decoding.is_joint:
        return
    # The bitwise rates of large alphabets would cost too much.
    table = record.rates[design]
    largest = {snr_db: with_largest_chosen(system, table.stored(snr_db)) for snr_db in grid}
    grid = [snr_db for snr_db in grid if not is_large(largest[snr_db], "auto", bitwise=False)]
    sums = {snr_db: _sum_rates(record, design, snr_db) for snr_db in grid}

    def loses_much(snr_db: float) -> bool:
        symbol, bitwise = sums[snr_db]
        return symbol - bitwise > max(_LARGE_LOSS * symbol, _LEAST_LOSS)

    where = _where(record, design, grid, loses_much)
    if where:
        worst = max(filter(loses_much, sums), key=lambda snr_db: np.subtract(*sums[snr_db]))
        yield (
            f"{where} has a bitwise sum rate far below its symbol-wise one ({sums[worst][1]:.1f} "
            f"against {sums[worst][0]:.1f} bit at {worst:g} dB), and one codeword for each user "
            "collects little more than the first; give each stream a codeword with codewords: "
            "per-stream, or design for the code with metric: throughput or metric: bitwise"
        )


def _sum_rates(record: Record, design: str, snr_db: float) -> tuple[float, float]:
    """The symbol-wise and the bitwise sum rate, roughly, as means over the first realizations."""
    table = record.rates[design]
    realizations = np.flatnonzero(table.done(snr_db))[:: record.repeats][:_RATED_REALIZATIONS]
    fields = table.get(snr_db, realizations)
    sums = []
    for index, realization in enumerate(realizations.tolist()):
        system = record.system(snr_db, realization)
        sent = transmission_of(system, design, fields, index)
        if not system.detector.knows_interference:  # whose rates assume Gray labels
            sent = replace(sent, messages=tuple(replace(c, labels=None) for c in sent.messages))
        seeds = Seeds(record.settings.seed).at(snr_db, realization)
        of_metrics = []
        for bitwise in (False, True):
            rng = seeds.generator("loss")
            found = [
                estimate_rates(*turn, _ANY_ACCURACY, rng, bitwise) for turn in turns(system, sent)
            ]
            of_metrics.append(in_turns(found, sent.time_shares).sum_rate)
        sums.append(of_metrics)
    of_symbols, of_bits = np.mean(sums, axis=0)
    return of_symbols, of_bits


def _joint_decoding(record: Record, design: str, failed: dict[float, BerPoint]) -> Iterator[str]:
    def decodes_several(snr_db: float) -> bool:
        steps = record.rates[design].stored(snr_db)["decodes"]
        return bool(np.isfinite(steps[..., 1:]).any())

    if not record.model.decoding.is_joint:
        return
    where = _where(record, design, failed, decodes_several)
    if where:
        yield (
            f"{where} has receivers that decode codewords jointly. Our codes are made for a single "
            "user, and can need several dB more than the rates of decoding: joint allow; "
            "decoding: successive may have fewer errors"
        )


def _overloaded_messages(
    record: Record, design: str, snr_db: float, point: BerPoint
) -> Iterator[str]:
    """A warning if the plan has room for all the data, but not for each codeword's share of it."""
    system = record.model
    has_one_code = not isinstance(record.settings.value("ber.code.rate"), list)
    has_bounds = system.decoding.couples_messages or has_common(system)
    if not (has_bounds and has_one_code and len(system.codewords) == len(system.messages)):
        return
    fields = in_metric(record.rates[design].stored(snr_db), record.settings.metric)
    shares = fields["common_rates"].mean(axis=0)
    rates = fields["rates"].mean(axis=0) - shares
    kind = "private codeword" if sends_common(fields) else "codeword"
    names = [f"the {kind} of user {user + 1}" for user in range(system.num_users)]
    if sends_common(fields):
        rates = np.append(rates, np.bincount(system.network.transmitter, shares))
        names += [f"the common codeword C{t + 1}" for t in range(len(system.transmitter_power))]
    needed = point.data_rate / len(rates)
    short = [f"{name} {rate:.2f} bit" for name, rate in zip(names, rates) if rate < needed]
    if short and rates.sum() >= point.data_rate:
        yield (
            f"{point_text(design, snr_db, record.case)}: its plan gives {' and '.join(short)}, and "
            f"the code that all codewords share needs {needed:.2f}; the error rate does not show "
            "what its sum rate allows. List a rate for each in ber.code.rate, or use `throughput`"
        )
