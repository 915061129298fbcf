"""Follows a BER curve down its waterfall, to the first point under 1e-4 that still has errors.

python -m reproduction.waterfall SCENARIO OUTPUT STEP DESIGN=FIRST_SNR... [--quick]

A waterfall is a few tenths of a dB wide, so a fixed grid would either miss it or waste its frames.
"""

import sys
import warnings
from pathlib import Path

import yaml

import icprecode

TARGET = 1e-4
_SHOULDER = 0.02  # above this BER, the steps are twice as long
_MOST_HALVINGS = 3
_LINK = {"frame_errors": 30, "max_frames": 1000}
_QUICK = {
    "optimizer": {"starts": 1, "max_iterations": 1},
    "rate": {"stderr": 1, "bracket": 10},
    "ber": {"code": {"length": 96}, "max_frames": 8},
}


def follow(
    scenario: Path, output: Path, design: str, snr_db: float, step: float, quick: bool
) -> None:
    keys = _QUICK if quick else {"ber": _LINK | yaml.safe_load(scenario.read_text()).get("ber", {})}

    def ber(snr_db: float) -> float:
        choices = {"command": "ber", "output": output, "force": True, "jobs": 1}
        results = icprecode.run(scenario, design, snr_db=round(snr_db, 6), **choices, **keys)
        (row,) = results.rows("ber")
        print(
            f"{design}, {snr_db:g} dB: {row['ber']:.2e}, {row['frame_errors']} frames", flush=True
        )
        return row["ber"]

    above = clean = snr_db
    while (found := ber(snr_db)) > TARGET and not quick:
        above = snr_db
        snr_db += step * (2 if found > _SHOULDER else 1)
    # A point without errors shows nothing, so go back toward the last one with too many.
    for _ in range(0 if quick else _MOST_HALVINGS):
        if 0 < found <= TARGET:
            break
        if not found:
            clean = snr_db
        else:
            above = snr_db
        found = ber(snr_db := (above + clean) / 2)


if __name__ == "__main__":
    warnings.simplefilter("once")
    scenario, output, step, *curves = (word for word in sys.argv[1:] if word != "--quick")
    for design, first in (curve.split("=") for curve in curves):
        follow(
            Path(scenario), Path(output), design, float(first), float(step), "--quick" in sys.argv
        )
