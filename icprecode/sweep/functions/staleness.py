"""Whether the stored results of a user's function are still what the function gives.

A fingerprint cannot see data files or the variables of imported modules. So one stored precoder is
computed again before any is reused. If it differs, the fingerprint gets a suffix from the new one,
and the stored results contradict the run like those of any other edit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from icprecode.errors import AlgorithmError, InputError, caution
from icprecode.model.seeds import Seeds
from icprecode.scenario.sources import digest
from icprecode.store.fields import precoders_of
from icprecode.store.store import Store
from icprecode.sweep.backlog import Backlog
from icprecode.sweep.functions.fingerprint import PREFIX
from icprecode.sweep.functions.loading import Function, OwnDesign
from icprecode.sweep.plan import Plan

_SUFFIX = "+"
_TOLERANCE = 1e-5  # of the precoders' norm; it allows for another processor's rounding
_SUFFIX_DECIMALS = 4  # so that shards on different processors agree on it


def stored_fingerprints(store: Store | None) -> dict[str, str]:
    """Those of the functions whose results a file holds, by their names."""
    return {
        name: keys["function"]
        for _, piece in (store.pieces(required=False) if store else ())
        for record in piece.records.values()
        for name, keys in record.definition.items()
        if "function" in keys
    }


def with_earlier_fingerprints(plans: Sequence[Plan], store: Store, force: bool) -> Sequence[Plan]:
    """A function takes the stored fingerprint if that has only a suffix more, or an older form."""
    if not (functions := {k: f for plan in plans for k, f in _functions(plan).items()}):
        return plans
    caution(
        f"{name}: a change to {value} would go unnoticed ({cause}); after one, use another -o"
        for name, function in functions.items()
        for value, cause in function.unwatched.items()
    )
    taken = {}
    for name, stored in stored_fingerprints(store).items():
        base, function = stored.partition(_SUFFIX)[0], functions.get(name)
        if function and base in (function.fingerprint, function.earlier_fingerprint):
            taken[name] = stored
        elif function and not (base.startswith(PREFIX) or function.earlier_fingerprint or force):
            taken[name] = stored
            cause = "an older release stored its results, and edits since then may go unnoticed"
            caution([f"{name}: {cause}. Compute them anew with --force"])
    return with_fingerprints(plans, taken)


def with_fingerprints(plans: Sequence[Plan], fingerprints: Mapping[str, str]) -> list[Plan]:
    def changed(plan: Plan) -> Plan:
        designs = dict(plan.designs)
        for name in fingerprints.keys() & designs.keys():
            if isinstance(own := designs[name].design, OwnDesign):
                function = own.function.known_as(fingerprints[name])
                designs[name] = replace(designs[name], design=replace(own, function=function))
        return replace(plan, designs=designs)

    return list(map(changed, plans))


def changed_functions(backlogs: Sequence[Backlog]) -> dict[str, str]:
    """A new fingerprint for each function that no longer gives a precoder which is stored."""
    verdicts: dict[str, str | None] = {}
    for backlog in backlogs:
        for name, function in _functions(backlog.plan).items():
            if name not in verdicts and (item := _stored_item(backlog, name)):
                suffix = _suffix(backlog, name, *item)
                verdicts[name] = suffix and function.fingerprint.partition(_SUFFIX)[0] + suffix
    return {name: fingerprint for name, fingerprint in verdicts.items() if fingerprint}


def _functions(plan: Plan) -> dict[str, Function]:
    """Those whose code is at hand."""
    own = {k: e.design for k, e in plan.designs.items() if isinstance(e.design, OwnDesign)}
    return {name: design.function for name, design in own.items() if design.function.has_code}


def _stored_item(backlog: Backlog, name: str) -> tuple[float, int] | None:
    """The first realization at the highest SNR, where an iterative method has most to do."""
    sheet, total = backlog.known.sheets.get(name), backlog.plan.scenario.realizations
    for snr_db in reversed(sheet.snr_db) if sheet else ():
        if sheet and (done := sheet.done(snr_db)[:total]).any():
            return snr_db, int(done.argmax())
    return None


def _suffix(backlog: Backlog, name: str, snr_db: float, realization: int) -> str | None:
    """None if the function gives the stored precoders, or if it cannot be told."""
    plan, scenario = backlog.plan, backlog.plan.scenario
    stored = precoders_of(backlog.known.sheets[name].get(snr_db, [realization]), 0)
    seeds = Seeds(scenario.seed).at(snr_db, *plan.designed_for(name, np.array([realization])))
    inputs = scenario.known(snr_db, realization), scenario.design_settings(snr_db, realization)

    def computed() -> np.ndarray:
        with threadpool_limits(1):
            return np.concatenate(plan.designs[name].make(*inputs, seeds).precoders, axis=None)

    def same(first: np.ndarray, second: np.ndarray) -> bool:
        return bool(np.linalg.norm(first - second) <= _TOLERANCE * np.linalg.norm(first))

    try:
        if same(new := computed(), old := np.concatenate(stored, axis=None)):
            return None
        if same(new, computed()):
            rounded = np.round(new / np.sqrt(inputs[0].power.max()), _SUFFIX_DECIMALS)
            return _SUFFIX + digest([rounded, old.round(_SUFFIX_DECIMALS)])[-8:]
        cause = "it gives other precoders at each call; take all randomness from problem.rng"
    except (AlgorithmError, InputError) as error:
        cause = f"it now fails on one of them: {str(error).splitlines()[-1]}"
    caution([f"{name}: its stored results are reused unchecked, as {cause}"])
    return None
