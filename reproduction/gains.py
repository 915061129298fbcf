"""Writes the page "Where finite-alphabet design pays": python -m reproduction.gains DATA PAGE.

With --quick it runs one network at a small size. With the name of a network in place of the page,
it only computes that network, so that make can share the networks out among its jobs.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template

import icprecode
from icprecode.designs.table import DESIGNS
from icprecode.report.rows import Row
from icprecode.report.statistics import student_95
from icprecode.scenario.load import load_scenario
from reproduction.page import table

CONFIGS = Path(__file__).parent.parent / "configs" / "gains"
NETWORKS = (
    "two_scalar_links",
    "three_scalar_links",
    "two_mimo_links",
    "two_miso_links",
    "downlink",
    "single_link",
)
_QUICK = {
    "modulation": {"choose": ["qpsk"]},
    "snr_db": 5,
    "channels.realizations": 2,
    "optimizer": {"starts": 1, "max_iterations": 1},
    "throughput": {"frames": 2, "slot": 200},
}
_LEAST_GAIN = 0.01  # of the baseline


@dataclass(frozen=True)
class Gain:
    """The rows of throughput of `optimized` and a baseline. The first holds their difference."""

    ours: Row
    theirs: Row

    @property
    def is_nil(self) -> bool:
        """Whether the gain is tiny, or its 95 % interval by Student's t reaches down to zero."""
        margin = student_95(self.ours["draws"] - 1) * self.ours["difference_stderr"]
        return self.ours["difference"] <= max(margin, _LEAST_GAIN * self.theirs["throughput"])

    def __str__(self) -> str:
        return f"{self.ours['difference']:+.2f} ± {self.ours['difference_stderr']:.2f}"


def gains_of(network: str, data: Path, keys: dict[str, object]) -> list[list[Gain]]:
    """At each SNR, the gain over the best baseline, and over the best one that sends at once.

    All designs get a predicted throughput, and only those that are compared are simulated.
    """
    options = {"output": data / f"{network}.h5", "force": True, "jobs": 1, **keys}
    scenario = CONFIGS / f"{network}.yaml"
    predicted = icprecode.run(scenario, **options).rows()
    found = []
    for snr_db in dict.fromkeys(row["snr_db"] for row in predicted):
        baselines = [r for r in predicted if r["snr_db"] == snr_db and r["design"] != "optimized"]
        ranked = [r["design"] for r in sorted(baselines, key=lambda r: -r["predicted_throughput"])]
        at_once = next(name for name in ranked if not DESIGNS[name].in_turns)
        names = list(dict.fromkeys([ranked[0], at_once]))
        results = icprecode.run(
            scenario, ["optimized", *names], command="throughput", **options | {"snr_db": snr_db}
        )
        rows = (results.rows("throughput", versus=name) for name in names)
        found.append([Gain(each[0], each[place]) for place, each in enumerate(rows, 1)])
    return found


def line(title: str, gains: Sequence[Gain]) -> list[str]:
    best, *others = gains
    return [
        title,
        f"{best.ours['snr_db']:g}",
        f"{best.ours['throughput']:.2f}",
        f"{best.theirs['throughput']:.2f}, `{best.theirs['design']}`",
        str(best) if best.is_nil else f"**{best}**",
        "".join(f"{each}, `{each.theirs['design']}`" for each in others),
    ]


def summary(found: dict[str, list[list[Gain]]]) -> str:
    """The networks with a gain and its SNRs, and those without any."""
    lines = []
    for title, points in found.items():
        gaining = [gains[0] for gains in points if not gains[0].is_nil]
        places = (f"{x.ours['difference']:.2f} bit at {x.ours['snr_db']:g} dB" for x in gaining)
        verdict = f"`optimized` gains {' and '.join(places)}" if gaining else "**the gain is nil**"
        lines.append((not gaining, f"- {title}: {verdict}."))
    return "\n".join(text for _, text in sorted(lines, key=lambda each: each[0]))


def main(data: Path, page: Path, quick: bool) -> None:
    found = {}
    described = []
    for network in NETWORKS[: 1 if quick else None]:
        scenario = load_scenario(CONFIGS / f"{network}.yaml")
        title = scenario.settings.name
        found[title] = gains_of(network, data, _QUICK if quick else {})
        baselines = ", ".join(f"`{name}`" for name in scenario.designs if name != "optimized")
        link = f"[{title}](../configs/gains/{network}.yaml)"
        described.append(
            [link, f"`{scenario.settings.receiver}`", scenario.realizations, baselines]
        )
    head = ["Network", "SNR in dB", "`optimized`", "Best baseline", "Gain", "Without time sharing"]
    lines = [
        line("" if number else title, gains)
        for title, points in found.items()
        for number, gains in enumerate(points)
    ]
    text = Template(Path(__file__).with_suffix(".md").read_text("utf-8")).substitute(
        summary=summary(found),
        table=table(head, lines),
        networks=table(["Scenario", "Receiver", "Draws", "Baselines"], described),
    )
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    if sys.argv[2] in NETWORKS:
        gains_of(sys.argv[2], Path(sys.argv[1]), {})
    else:
        main(Path(sys.argv[1]), Path(sys.argv[2]), "--quick" in sys.argv[3:])
