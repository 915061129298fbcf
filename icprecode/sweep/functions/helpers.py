"""The user's other modules in a worker, which may outlive many edits of them."""

import contextlib
import importlib
import inspect
import pickle
import sys
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from icprecode.errors import WorkerError
from icprecode.sweep.functions.fingerprint import Fingerprint, is_users

_MOST_SETTING_BYTES = 1 << 16  # a larger value is left for the worker's own import to make
_PLAIN = (int, float, complex, str, type(None), tuple, list, dict, set)
_MOST_LOADED = 32
_KEPT = ("__main__", "__mp_main__")

T = TypeVar("T")

_lock = threading.Lock()
_loaded: dict[tuple[str, object], Any] = {}


@dataclass(frozen=True)
class Helpers:
    """What the calling process had imported: each module's text, and its pickled settings."""

    texts: dict[str, bytes]
    settings: dict[str, dict[str, bytes]]

    @classmethod
    def of(cls, fingerprint: Fingerprint, own_module: str) -> "Helpers":
        """The function's own module is sent to workers whole, so it is not among them."""
        texts, settings = dict[str, bytes](), {}
        for name, values in fingerprint.settings.items():
            path = getattr(sys.modules.get(name), "__file__", None)
            if name != own_module and name in sys.modules:
                texts |= {name: fingerprint.files[path]} if path in fingerprint.files else {}
                settings[name] = {k: data for k, v in values.items() if (data := _pickled(v))}
        return cls(texts, settings)

    def adopt(self) -> None:
        """Check this worker's imports against the caller's, and give them the caller's settings."""
        for name in self.settings.keys() & sys.modules.keys():
            module = sys.modules[name]
            text = Path(module.__file__ or "").read_bytes() if name in self.texts else b""
            if text.splitlines() != self.texts.get(name, b"").splitlines():
                raise WorkerError(
                    f"a worker's {module.__file__} is not the module that this run began with"
                )
            vars(module).update({k: pickle.loads(data) for k, data in self.settings[name].items()})


def new_run() -> str:
    return uuid.uuid4().hex


def loaded_once(run: str, key: object, load: Callable[[], T], helpers: Helpers) -> T:
    """In a worker, what `load` gives. Each new run imports the user's modules anew."""
    with _lock:
        if all(other != run for other, _ in _loaded):
            for name in [name for name in list(sys.modules) if _is_helper(name)]:
                del sys.modules[name]
            importlib.invalidate_caches()
        if (run, key) not in _loaded:
            found = load()
            helpers.adopt()
            _loaded[run, key] = found
            if len(_loaded) > _MOST_LOADED:
                del _loaded[next(iter(_loaded))]
        return _loaded[run, key]


def _is_helper(name: str) -> bool:
    module = sys.modules[name]
    is_source = inspect.ismodule(module) and str(vars(module).get("__file__")).endswith(".py")
    return is_source and name not in _KEPT and is_users(name)


def _pickled(value: Any) -> bytes | None:
    with contextlib.suppress(Exception):  # whatever its objects raise
        if isinstance(value, _PLAIN) and len(data := pickle.dumps(value)) <= _MOST_SETTING_BYTES:
            return data
    return None
