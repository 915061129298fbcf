"""Rough seconds for units of work. They size tasks and decide on a pool, but no result."""

from icprecode.rates.methods import uses_full_sum
from icprecode.scenario.scenario import Scenario
from icprecode.sweep.plan import Plan


def item_seconds(plan: Plan, design: str, designing: bool) -> float:
    """The rates of one design at one SNR on one realization, and if asked the design itself."""
    scenario, entry, bits = plan.scenario, plan.designs[design], plan.link(design, 0).bits
    if uses_full_sum(bits, scenario.rate.method, scenario.design.metric == "bitwise"):
        samples = 4096 * max(1, min((0.006 / scenario.rate.stderr) ** 2, 4096))
        sample = len(bits) * (2e-7 + 1e-8 * 2 ** (bits.sum() * 0.7))
    else:
        samples, sample = 2e5, len(bits) * 5e-7 * bits.sum()
    return float(1e-3 + samples * sample + designing * (entry.seconds + entry.samples * sample))


def frame_seconds(scenario: Scenario) -> float:
    """One frame of all users."""
    bits = scenario.system(0, 0).bits
    return float(len(bits) * scenario.ber.code.length * (3e-7 + 1e-10 * 2 ** min(bits.sum(), 16)))
