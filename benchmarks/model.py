"""What the SINR model loses to the whole search, and to a baseline's choice on samples.

Run `python -m benchmarks.model`. It times nothing, and so takes all cores.
"""

import joblib
import numpy as np

from benchmarks.measuring import row
from tests.linear_networks import NETWORKS, SNRS_DB, designs_of, values, values_without_model

SEED = 4815  # which no test and no tuning has used
COSTLY = ("band", "rate splitting", "uplink")
ROLES = ("`optimized` and `robust`", "`wmmse`, or for max-min `gaussian`", "`rzf`")


def main() -> None:
    blocks = [
        (network, range(first, first + len(SNRS_DB)))
        for network in sorted(NETWORKS, key=lambda name: name not in COSTLY)
        for first in range(0, 16 if network in COSTLY else 32, len(SNRS_DB))
    ]
    for role, words in enumerate(ROLES):
        jobs = (joblib.delayed(compared)(designs_of(n)[role], n, draws) for n, draws in blocks)
        losses, whole = np.hstack(joblib.Parallel(-1)(jobs))
        worst = blocks[losses.argmax() // len(SNRS_DB)][0], SNRS_DB[losses.argmax() % len(SNRS_DB)]
        row(
            f"The loss of {words} on {len(losses)} items of {len(NETWORKS)} networks",
            f"{losses.mean():.4f} bit in the mean; at most 0.05 on {np.mean(losses <= 0.05):.1%}; "
            f"the worst {losses.max():.3f} ({worst[0]}, {worst[1]} dB); a gain of over 0.05 on "
            f"{np.mean(losses < -0.05):.1%}; {whole.mean():.1%} whole searches",
            "0.01; 95%; 0.2",
        )


def compared(design: str, network: str, draws: range) -> np.ndarray:
    """Each item's loss, and whether it took the whole search."""
    found, whole = values(design, network, SEED, draws)
    return np.array([values_without_model(design, network, SEED, draws) - found, whole])


if __name__ == "__main__":
    main()
