import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from icprecode.scenario.load import load_study
from icprecode.scenario.schema import json_schema
from icprecode.scenario.section import Section

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "scenario.md").read_text(encoding="utf-8")
VALIDATOR = Draft202012Validator(json_schema())
MINIMAL = {"modulation": "qpsk", "snr_db": 5, "channels": {"H11": 1}}
MANY_KEYS = """
name: correlated
users: 2
antennas: {tx: [2, 3], rx: 2}
streams: [2, 1]
modulation: [16qam, {points: [1, -1, j, -j]}]
snr_db: [-10:5:20, 30]
power: [1, 0.5]
weights: [2, 1]
seed: 7
channels:
  model: rician
  k_factor_db: 3
  realizations: 100
  tx_correlation: 0.6
  gain_db: [0 -10; -10 0]
designs: [optimized, gaussian, given]
precoders: {G1: [1 0; 0 1], G2: [1; j; 0]}
objective: max-min
metric: bitwise
optimizer: {starts: 8, max_iterations: 200}
rate: {stderr: 0.003, method: auto}
ia: {streams: 1}
ber:
  code: {family: wimax, rate: 1/2, length: 2304}
  detectors: [map, gaussian]
  max_frames: 1e4
"""


class EditorLoader(yaml.SafeLoader):
    """As in YAML 1.2, `-10:5:20` is text."""

    def resolve(self, kind, value, implicit):
        if kind is yaml.ScalarNode and ":" in value:
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)


def test_the_schema_is_valid_json_schema():
    Draft202012Validator.check_schema(json.loads(json.dumps(json_schema())))


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.stem)
def test_shipped_scenarios_validate(path):
    VALIDATOR.validate(yaml.load(path.read_text(encoding="utf-8"), EditorLoader))


@pytest.mark.parametrize(
    "change",
    [
        {"modulaton": "qpsk"},
        {"channels": {"H1": 1}},
        {"ber": {"code": {"lenght": 480}}},
        {"ber": {"code": "turbo"}},
        {"designs": ["optimised"]},
        {"users": 0},
        {"power": [1, -1]},
    ],
)
def test_mistakes_do_not_validate(change):
    assert VALIDATOR.is_valid(MINIMAL | {"ber": {"code": "none"}, "designs": ["Low_SNR"]})
    assert not VALIDATOR.is_valid(MINIMAL | change)


def test_the_manuals_scenarios_load_and_validate(tmp_path):
    blocks = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)
    whole = [block for block in blocks if all(f"{key}:" in block for key in MINIMAL)]
    assert whole
    for block in [*whole, MANY_KEYS]:
        (tmp_path / "s.yaml").write_text(block, encoding="utf-8")
        load_study(tmp_path / "s.yaml")
        VALIDATOR.validate(yaml.load(block, EditorLoader))


def test_the_manual_names_every_key():
    for section in Section.__subclasses__():
        for name in section.model_fields:
            assert f"`{section.prefix}{name}`" in MANUAL
