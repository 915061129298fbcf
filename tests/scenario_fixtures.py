"""Fixtures that load a scenario from its text."""

import numpy as np
import pytest

from icprecode.errors import InputError
from icprecode.scenario.load import load_scenario

BASE = {"modulation": "qpsk", "snr_db": "5", "channels": "{model: rayleigh, realizations: 1}"}


@pytest.fixture
def load(tmp_path):
    """Loads `s.yaml`, written from keyword texts laid over a minimal scenario."""

    def load(*overrides, **keys):
        lines = [f"{key}: {text}\n" for key, text in (BASE | keys).items() if text is not None]
        (tmp_path / "s.yaml").write_text("".join(lines), encoding="utf-8")
        return load_scenario(tmp_path / "s.yaml", overrides)

    return load


@pytest.fixture
def refusal(load, tmp_path):
    """The message with which such a scenario is refused, without the folder's name."""

    def refusal(*overrides, **keys):
        with pytest.raises(InputError) as caught:
            load(*overrides, **keys)
        return str(caught.value).replace(f"{tmp_path}/", "")

    return refusal


@pytest.fixture
def normal():
    rng = np.random.default_rng(0)
    return lambda *shape: rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
