"""The check that workers compute the same precoders with a user's function as its caller does."""

import time

from icprecode.errors import WorkerError, caution
from icprecode.model.power import Precoders
from icprecode.spellings.messages import listing
from icprecode.sweep.functions.calls import UNREPEATABLE, Call, agree, functions_of

_FREE_SECONDS = 1.0
_SHARE_OF_RUN = 0.1


class AgreementCheck:
    """Computes some items again that have come from workers, before these are stored.

    It checks each function's first item. It also checks the first at every other SNR and in every
    other case, as long as checking has taken less than a second or a tenth of the run.
    """

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._spent = 0.0
        self._points: set[tuple[object, float, str]] = set()
        self._designs: set[str] = set()
        self._unrepeatable: set[str] = set()

    def check(self, call: Call, from_worker: Precoders) -> None:
        """Raises WorkerError if the function repeats itself here, and returns something else."""
        point = call.workload, call.snr_db, call.design
        now = time.perf_counter()
        has_time = self._spent < max(_FREE_SECONDS, _SHARE_OF_RUN * (now - self._start))
        is_due = call.design not in self._designs or (has_time and point not in self._points)
        if not is_due or call.design in self._unrepeatable:
            return
        self._designs.add(call.design)
        self._points.add(point)
        here = call.here()
        if not agree(here, from_worker):
            if isinstance(here, str) or call.repeats(here):
                raise WorkerError(disagreement(call))
            self._unrepeatable.add(call.design)
            caution([f"{call.design}: its results cannot be checked, as {UNREPEATABLE}"])
        self._spent += time.perf_counter() - now


def disagreement(call: Call) -> str:
    """The message for a worker that has returned other precoders than the caller's."""
    code = functions_of(call.workload)[call.design].code
    cause = (
        "Workers get the function's modules, environment and folder, so it depends on something "
        "else: a file that they lack, a setting within a library, or a library's version"
    )
    if code and code.unsent:
        cause = (
            f"Workers make {listing(code.unsent)} anew by an import, since pickle cannot send "
            "such a value, and so they miss any later change to it"
        )
    return (
        f"{call}: a worker and this process do not compute the same precoders. {cause}. "
        "Mend that, or use --jobs 1"
    )
