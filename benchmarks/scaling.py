"""Plots each rate method's time against the number of joint hypotheses."""

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from benchmarks.measuring import row, timed
from icprecode.errors import InputError
from icprecode.rates.settings import RateSettings
from icprecode.rates.users import estimate_rates
from tests.paper import ROOT, identity, make_system, rayleigh

PICTURE = "results/figures/method_scaling.png"
MARKERS = {"sum": "o", "beam": "s", "neighbors": "^"}
BITS = (4, 8, 12, 16, 20, 24, 32, 40, 48)
GIVE_UP_SECONDS = 5.0


def measure(method: str, snr_db: float) -> list[tuple[int, float, bool]]:
    """(log2 M, seconds, accurate), until the method refuses or passes the time limit."""
    points = []
    for bits in BITS:
        antennas = [bits // 4] * 2
        links = np.array(rayleigh(bits, antennas, antennas)) / np.sqrt(antennas[0])
        system = make_system(links, "qpsk", snr_db)
        settings = RateSettings(stderr=0.01, method=method, bracket=0.1)
        sent = system.transmission(identity(system))
        try:
            estimate, seconds = timed(
                estimate_rates, system, sent, settings, np.random.default_rng(0)
            )
        except InputError:
            break
        points.append((bits, seconds, estimate.accurate))
        if seconds > GIVE_UP_SECONDS and method != "beam":
            break
    return points


def main() -> None:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    for axes, snr_db in zip(figure.subplots(1, 2, sharey=True), (10, 30)):
        for method, marker in MARKERS.items():
            bits, seconds, accurate = map(np.array, zip(*measure(method, snr_db)))
            axes.semilogy(bits, seconds, marker=marker, label=method)
            if not accurate.all():
                axes.plot(bits[~accurate], seconds[~accurate], "kx", ms=11, label="stayed wide")
        axes.set(title=f"{snr_db} dB", xlabel="Joint hypotheses (log2)", xticks=BITS)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Time for both rates (s)")
    entries = {
        label: h for axes in figure.axes for h, label in zip(*axes.get_legend_handles_labels())
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("Two QPSK users, n x n Rayleigh links; standard error 0.01 or bracket 0.1 bit")
    figure.savefig(ROOT / PICTURE, dpi=150)
    row("Time against alphabet size, for every method", f"`{PICTURE}`")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
