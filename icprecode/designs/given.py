"""The scenario's own precoders."""

from dataclasses import replace

import numpy as np

from icprecode.designs.base import Design
from icprecode.errors import InputError
from icprecode.model.adapter.construction import codeword_words
from icprecode.model.adapter.precoders import check_power, checked
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.codeword import Codeword
from icprecode.model.constellation import Constellation
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission, labelled
from icprecode.rates.plans import plans_of
from icprecode.search.choices import options_of
from icprecode.search.settings import DesignSettings


def design(system: System, settings: DesignSettings, seeds: Seeds) -> Transmission:
    """The matrices as they are, or with `scale_given` scaled together to the tightest limit.

    A transmitter without power is then silent, and does not count as the tightest.
    """
    if settings.given is None:
        raise InputError("precoders: the design 'given' needs them; add G1, G2, ...")
    precoders = checked(system, settings.given)
    if settings.scale_given:
        precoders = system.limits.scaled(precoders, system.limits.values > 0)
        factor = np.nan_to_num(system.limits.room(precoders).min(), posinf=0)
        precoders = [factor * g for g in precoders]
    check_power(system, precoders)
    # A file's plan may be one that the scenario does not allow, as where its `common` differs.
    plan = settings.given_plan
    if plan not in plans_of(system, chain_rule=False).choices:
        plan = None
    return Transmission(labelled(system.codewords, settings.given_labels), precoders, plan)


def options(system: System, settings: DesignSettings) -> list[list[Codeword]]:
    """For each codeword, the options that fit its matrix.

    Zero columns at the end are no streams. Constellations and labels that come with the matrices
    leave one option.
    """
    matrices = settings.given or []
    labels = settings.given_labels or []
    found = []
    for number, codeword in enumerate(system.codewords):
        fitting = options_of(codeword)
        if codeword.choices and number < len(labels):
            fitting = [each for each in fitting if round(2**each.bits) == len(labels[number])]
        if codeword.choices and settings.given_constellations:
            stated = settings.given_constellations[number : number + 1]
            fitting = [each for each in fitting if each.constellation in stated or not stated]
        if codeword.choices and number < len(matrices):
            fitting = _with_fewest_streams(fitting, codeword, matrices[number])
        if not fitting:
            raise InputError(
                f"{codeword_words(system, number)}: its precoder and labels fit no constellation "
                "that it may choose"
            )
        found.append(fitting if number < len(matrices) else fitting[:1])
    return found


def cut_to(choice: System, system: System, settings: DesignSettings) -> DesignSettings:
    """The settings, with each matrix cut to the columns that it has under a choice."""
    matrices = zip(choice.codewords, system.codewords, settings.given or [])
    return replace(
        settings, given=[g[:, : _columns(option, own, g)] for option, own, g in matrices]
    )


def _with_fewest_streams(
    options: list[Codeword], codeword: Codeword, matrix: np.ndarray
) -> list[Codeword]:
    """For each constellation, the option with the fewest streams that sends all of the matrix."""
    fewest: dict[Constellation, Codeword] = {}
    for option in options:
        if not matrix[:, _columns(option, codeword, matrix) :].any():
            fewest.setdefault(option.constellation, option)
    return list(fewest.values())


def _columns(option: Codeword, codeword: Codeword, matrix: np.ndarray) -> int:
    is_linear = matrix.shape[1] == codeword.streams
    return option.streams if is_linear else len(option.alphabets)


DESIGN = Design(
    "given",
    design,
    2,
    "Given precoders",
    ("#111111", (4, 1, 0)),
    keys=("precoders", "precoders.scale"),
    needs_estimate=False,
    extensions=EXTENSIONS,
    sends_given=True,
)
