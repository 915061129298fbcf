"""Results of one user's function that were made with different values bound to it.

Such results share a fingerprint, so a file takes them all. They differ in each item's
`function_hash` until a run has computed them again and found them equal.
"""

import numpy as np

from icprecode.errors import InputError
from icprecode.model.power import same_precoders
from icprecode.store.contents import Contents
from icprecode.store.fields import precoders_of
from icprecode.store.forcing import write_beside
from icprecode.store.sheet import Fields
from icprecode.store.store import Store


def mixed_hash_warnings(contents: Contents, but: Contents | None = None) -> list[str]:
    """A warning for each function whose items have several hashes.

    A run has checked the cases in `but`, or has warned of them, so only the others can add one.
    """
    checked = but.records if but else {}
    inside: dict[str, set[float]] = {}
    outside: dict[str, set[float]] = {}
    for identity, record in contents.records.items():
        for design, sheet in record.sheets.items():
            hashes = sheet.fields.get("function_hash", np.zeros(0))
            found = inside if identity in checked else outside
            found.setdefault(design, set()).update(np.unique(hashes[~np.isnan(hashes)]).tolist())
    return [
        f"the results of {design} come from runs in which the values that it uses differed, and "
        "may not fit together. To check them, run all its cases with its function once more"
        for design, hashes in outside.items()
        if hashes - inside.get(design, set()) and len(hashes | inside.get(design, set())) > 1
    ]


def check_kept(store: Store, printed: Contents, stored: Contents) -> None:
    """Fail if a run with other values bound to a function has stored the same items first."""
    for identity, record in printed.records.items():
        other = stored.records.get(identity)
        for design, sheet in record.sheets.items():
            if not (other and design in other.sheets and "function_hash" in sheet.fields):
                continue
            for snr_db in set(sheet.snr_db) & set(other.sheets[design].snr_db):
                ours = np.flatnonzero(sheet.done(snr_db))
                both = np.intersect1d(ours, np.flatnonzero(other.sheets[design].done(snr_db)))
                if _differ(sheet.get(snr_db, both), other.sheets[design].get(snr_db, both)):
                    place = write_beside(store, "overtaken", printed)
                    raise InputError(
                        f"another run wrote {store.path} with other values in {design}. "
                        f"This run's results are in {place}"
                    )


def _differ(ours: Fields, theirs: Fields) -> bool:
    """Whether an item has both another hash and other precoders."""
    other_hash = ours["function_hash"] != theirs.get("function_hash", ours["function_hash"])
    return any(
        not same_precoders(precoders_of(ours, index), precoders_of(theirs, index))
        for index in np.flatnonzero(other_hash).tolist()
    )
