"""The scenario's own precoders."""

import numpy as np

from icprecode.designs.base import Design
from icprecode.errors import InputError
from icprecode.model.adapter.precoders import check_power, checked
from icprecode.model.adapter.restriction import EXTENSIONS
from icprecode.model.seeds import Seeds
from icprecode.model.system import System
from icprecode.model.transmission import Transmission, labelled
from icprecode.rates.plans import plans_of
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
