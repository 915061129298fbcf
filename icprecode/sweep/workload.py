"""What one call asks for, and which part of it falls to this shard."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from icprecode.designs.base import Design
from icprecode.designs.choices import admission
from icprecode.designs.choices.options import Options
from icprecode.errors import InputError
from icprecode.link.codes import code_warnings
from icprecode.link.simulation import check_interleaver, check_link
from icprecode.link.throughput import check_delivery
from icprecode.model.adapter.construction import with_streams
from icprecode.model.adapter.restriction import alone, restricted
from icprecode.model.message import Message
from icprecode.model.plans import plans_of
from icprecode.model.system import System
from icprecode.rates.adaptation import check_adaptation
from icprecode.rates.methods import check_method
from icprecode.rates.settings import RateSettings
from icprecode.scenario.cases import Case
from icprecode.scenario.given_power import check_given_power
from icprecode.scenario.scenario import Scenario
from icprecode.scenario.settings import Settings
from icprecode.spellings.messages import decibels
from icprecode.store.record import BerKey, LinkKey
from icprecode.sweep.conventions import check_conjugate, check_path_loss
from icprecode.sweep.functions.loading import FunctionMethod

_CODED_STDERR = 0.005  # of the bits of all messages; error rates need no finer rates than that


@dataclass(frozen=True, eq=False)
class Workload:
    """One case's SNR grid for some designs, and the command that asks for it.

    Shards deal out the items in turn, whatever is stored. With error rates they deal out whole
    points, because a point's frames need the precoders of all its realizations.
    """

    scenario: Scenario
    designs: dict[str, Design]
    command: str = "rate"
    shard: tuple[int, int] = (0, 1)
    case: Case = field(default_factory=dict)

    @property
    def coded(self) -> bool:
        """Whether error rates are asked for."""
        return self.command == "ber"

    @property
    def delivers(self) -> bool:
        """Whether the throughput of adapted codes is asked for."""
        return self.command == "throughput"

    @property
    def settings(self) -> Settings:
        """The scenario's settings, with the designs that this call asks for."""
        return self.scenario.settings.changed({"designs": list(self.designs)})

    @property
    def shares(self) -> int:
        """How many items or points the shards deal out."""
        points = len(self.designs) * len(self.scenario.snr_db)
        return points if self.coded else points * self.scenario.realizations

    @property
    def rate(self) -> RateSettings:
        """The accuracy of new rates. With error rates they serve only for warnings."""
        asked = self.scenario.rate
        coarse = _CODED_STDERR * float(self.scenario.model.bits.sum())
        if not self.coded or asked.stderr >= coarse:
            return asked
        return replace(asked, stderr=coarse, bracket=None)

    @property
    def framed_realizations(self) -> np.ndarray:
        """The realizations that the frames of an error-rate point can meet."""
        return np.arange(min(self.scenario.realizations, self.scenario.ber.max_frames))

    @property
    def frames_of_each(self) -> int:
        """The frames that `throughput` sends over each realization."""
        return self.scenario.design.throughput.frames_of_each(self.scenario.realizations)

    def links_of(self, design: str) -> list[LinkKey]:
        """The design with each detector whose throughput is asked for."""
        return [(design, each) for each in self.scenario.ber.detectors] if self.delivers else []

    def points(self) -> Iterator[tuple[str, float, np.ndarray]]:
        """(design, SNR, realizations) for each point in which this shard has a part."""
        index, count = self.shard
        total = self.scenario.realizations
        for number, (design, snr) in enumerate(product(self.designs, self.scenario.snr_db)):
            first = (index - number * total) % count
            if self.coded and number % count == index:
                yield design, snr, self.framed_realizations
            elif not self.coded and first < total:
                yield design, snr, np.arange(first, total, count)

    def ber_points(self) -> list[BerKey]:
        """The error-rate points of this shard."""
        if not self.coded:
            return []
        return [
            (design, detector, snr)
            for design in self.designs
            for detector in self.scenario.ber.detectors
            for other, snr, _ in self.points()
            if other == design
        ]

    def sending(self, design: str, snr_db: float) -> System:
        """The system of the first realization, with the streams that a design sends.

        Where constellations are chosen, the first choice that the design can use stands for all.
        """
        system = replace(self.scenario.system(snr_db, 0), messages=self._first_choice(design))
        return with_streams(system, self._streams(design, snr_db, 0))

    def _first_choice(self, name: str) -> tuple[Message, ...]:
        scenario = self.scenario
        design = self.designs[name]
        if not scenario.model.has_choices:
            return scenario.model.messages
        snr_db = max(scenario.snr_db)
        known = scenario.known(snr_db, 0)
        if design.in_turns:
            return tuple(Options.of(message).smallest for message in known.messages)
        choices = admission.choices_of(design, known, scenario.design_settings(snr_db, 0))
        return choices.system_of(choices.equal()[0]).messages

    def _streams(self, design: str, snr_db: float, realization: int) -> tuple[int, ...]:
        known = self.scenario.known(0, realization)
        known = replace(known, messages=self._first_choice(design))
        settings = self.scenario.design_settings(snr_db, realization)
        return self.designs[design].with_own_streams(known, settings).users.streams

    def can_design_at_any_snr(self, name: str) -> bool:
        """Whether a design has precoders off the grid too, which a file or a result may lack."""
        design = self.designs[name]
        if isinstance(design.method, FunctionMethod):
            return bool(design.method.function.code)
        return not (design.sends_given and self.scenario.precoder_snr_db)

    def rated(self, design: str, snr_db: float) -> list[System]:
        """The systems whose rates make up those of a design, on the first realization."""
        sending = self.sending(design, snr_db)
        if self.designs[design].in_turns:
            return [alone(sending, user) for user in range(sending.num_users)]
        return [sending]

    def designed_for(self, design: str, realizations: np.ndarray) -> np.ndarray:
        """For each realization, the first one for which a design has the same precoders."""
        if self.designs[design].sends_given:
            return realizations
        return self.scenario.leaders(realizations)

    def _has_labels(self, design: Design) -> bool:
        labels = self.scenario.design.labels
        chooses = labels == "all" or (design.chooses_labels and labels == "optimized")
        return chooses or (design.sends_given and self.scenario.given_labels is not None)

    def check(self) -> list[str]:
        """Refuse what cannot be done, before any work. Returns warnings."""
        scenario = self.scenario
        warnings = list(self.scenario.warnings)
        system = scenario.known(scenario.snr_db[0], 0)
        settings = scenario.design
        scenario.check_compatible(self.command, chosen_labels=False)
        check_path_loss(scenario)
        plans_of(system, chain_rule=False)  # which refuses too many plans
        if self.delivers and scenario.settings.has("ebn0_db"):
            raise InputError(
                "ebn0_db: needs the fixed data rate of `ber`, and `throughput` adapts its codes; "
                "use snr_db"
            )
        chosen_by = settings.for_choice if system.has_choices else settings
        if self.delivers or chosen_by.of_throughput:
            check_adaptation(system, settings.throughput)
        warnings += self._choice_warnings()
        for name, design in self.designs.items():
            try:
                if design.sends_given:
                    check_given(scenario)
                    check_given_power(scenario)
                    check_conjugate(scenario)
                if not (design.needs_estimate and system.channel.is_unknown):
                    first = replace(system, messages=self._first_choice(name))
                    seen = restricted(first, design.extensions)
                    warnings += [f"{name}: {text}" for text in design.check(seen, settings)]
                warnings += [f"{name}: {text}" for text in design.caveats(system, settings)]
                if self.coded and design.in_turns:
                    raise InputError(
                        "its users take turns, and `ber` simulates users who send at once; "
                        "leave it out with --design, or use `throughput`"
                    )
                scenario.check_compatible(self.command, self._has_labels(design))
                for rated in self.rated(name, max(scenario.snr_db)):
                    check_method(rated, scenario.rate.method, settings.bitwise)
                self._check_link(name)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        if self.coded:
            codes = (scenario.ber.code_of(codeword) for codeword in system.codewords)
            warnings += dict.fromkeys(text for code in codes for text in code_warnings(code))
        return warnings

    def _choice_warnings(self) -> list[str]:
        """A warning if some choices of constellations are left out."""
        scenario = self.scenario
        system = scenario.known(max(scenario.snr_db), 0)
        cause = system.has_choices and admission.largest_refusal(system, scenario.design)
        if not cause:
            return []
        return [f"modulation: the choices past a limit are left out. For the largest, {cause}"]

    def _check_link(self, design: str) -> None:
        """Refuse a design whose frames cannot be simulated, or whose codes cannot be chosen."""
        scenario = self.scenario
        if not (self.coded or self.delivers):
            return
        for sending in self.rated(design, max(scenario.snr_db)):
            if self.delivers:
                check_delivery(sending, scenario.ber.detectors)
            else:
                for detector in scenario.ber.detectors:
                    check_link(sending, detector)
                check_interleaver(sending, scenario.ber)


def parse_shard(value: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(value), re.ASCII)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard: expected i/N with i from 0 to N - 1, like 0/4; found '{value}'")
    return int(match[1]), int(match[2])


def sharded(workloads: Iterable[Workload], index: int, count: int) -> list[Workload]:
    """The workloads of one shard.

    The dealing goes on from each case to the next, so that shards get even shares of all.
    """
    result = []
    for workload in workloads:
        result.append(replace(workload, shard=(index, count)))
        index = (index - workload.shares) % count
    return result


def check_given(scenario: Scenario) -> None:
    """Refuse a file of precoders whose SNR axis lacks a point of the grid."""
    held = scenario.precoder_snr_db
    if not (scenario.precoders and held):
        return
    whole = [
        snr
        for n, snr in enumerate(held)
        if not any(np.isnan(g[n]).any() for g in scenario.precoders)
    ]
    lacking = set(scenario.snr_db) - set(whole)
    if lacking:
        raise InputError(
            f"the file of precoders lacks {decibels(lacking)}, or has NaN there; "
            + (f"set snr_db to some of {decibels(whole)}, or " if whole else "")
            + "pick one point for all SNRs with `precoders.snr_db`"
        )
