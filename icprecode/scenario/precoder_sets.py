"""The sets of precoders that a command designs for one case."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from icprecode.model.detectors import DETECTORS
from icprecode.scenario.build import build_scenario
from icprecode.scenario.checks import detectors
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.mistakes import Mistakes
from icprecode.scenario.scenario import Scenario
from icprecode.scenario.section import Section
from icprecode.scenario.sources import Sources


def build_scenarios(
    keys: ScenarioKeys, command: str, name: str, sources: Sources, mistakes: Mistakes
) -> list[Scenario]:
    """A scenario for each set, or none if there are mistakes.

    Where `metric` is unset, `throughput` designs for the throughput. Where `receiver` is unset, it
    designs for each of its detectors.
    """
    stated = frozenset(_stated_keys(keys))
    # The command refuses joint decoding with a message of its own.
    delivers = command == "throughput" and keys.decoding != "joint"
    metric = "throughput" if delivers and "metric" not in stated else keys.metric
    served = defaultdict(list)
    for detector in detectors(keys):
        is_own = delivers and "receiver" not in stated and DETECTORS[detector].has_rates
        served[detector if is_own else keys.receiver].append(detector)
    scenarios = []
    for receiver, own in served.items():
        changed = keys.model_copy(update={"metric": metric, "receiver": receiver})
        scenario = build_scenario(changed, name, sources, mistakes)
        if not scenario:
            return []
        settings = replace(
            scenario.settings.changed({"ber.detectors": own}),
            precoder_set="" if (metric, receiver) == (keys.metric, keys.receiver) else receiver,
            stated_keys=stated,
        )
        ber = replace(scenario.ber, detectors=tuple(own))
        scenarios.append(replace(scenario, settings=settings, ber=ber))
    return scenarios


def _stated_keys(section: Section) -> Iterator[str]:
    for name in section.model_fields_set:
        yield section.prefix + name
        value = getattr(section, name)
        if isinstance(value, Section):
            yield from _stated_keys(value)
