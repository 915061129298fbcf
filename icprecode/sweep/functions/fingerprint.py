"""The text under which a result file holds the results of a user's function.

A fingerprint lists a digest of each source file, as in `files:own=5d41402a,gains.py=7d793037`.
Where the function has given other precoders although no file was edited, a count of these changes
follows, as in `+2`. Results under different fingerprints contradict each other.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path

from icprecode.scenario.sources import digest
from icprecode.sweep.functions.inventory import plain_text

_PREFIX = "files:"  # releases 0.2 and 0.3 began their fingerprints with "sha256:" and "code:"
_OWN = "own"  # the label of the function's own file, which may thus be renamed
_DIGITS = 12


def fingerprint_of(files: Mapping[str, bytes], own_paths: Collection[str]) -> str:
    """`files` has the text of each path. Helper files that share a name are left out."""
    helpers = {path: Path(path).name for path in files if path not in own_paths}
    counts = Counter(helpers.values())
    texts = {name: [files[path]] for path, name in helpers.items() if counts[name] == 1}
    own = [files[path] for path in files if path in own_paths]
    if own:
        texts[_OWN] = own
    labelled = (
        f"{label}={digest(sorted(map(plain_text, contents)))[-_DIGITS:]}"
        for label, contents in sorted(texts.items())
        if label.removesuffix(".py").isidentifier()
    )
    return _PREFIX + ",".join(labelled)


def same_files(stored: str, current: str) -> bool:
    """Whether no file that both fingerprints list has been edited.

    The lists may differ without any edit, as when a function imports a helper on its first call. A
    fingerprint of an earlier release lists no files, so all its results have to be checked.
    """
    old = _digests(stored)
    new = _digests(current)
    return all(old[label] == new[label] for label in old.keys() & new.keys())


def after_change(current: str, stale: Collection[str]) -> str:
    """The fingerprint of a function that no longer gives the results under any of `stale`."""
    counts = [fingerprint.partition("+")[2] for fingerprint in stale if _is_listing(fingerprint)]
    return f"{current}+{1 + max((int(count or 0) for count in counts), default=0)}"


def _is_listing(fingerprint: str) -> bool:
    return fingerprint.startswith(_PREFIX)


def _digests(fingerprint: str) -> dict[str, str]:
    if not _is_listing(fingerprint):
        return {}
    entries = fingerprint.removeprefix(_PREFIX).partition("+")[0].split(",")
    return {label: value for label, _, value in (e.partition("=") for e in entries if e)}
