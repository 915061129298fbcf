"""The JSON Schema of scenario files. `json_schema` is public under this module's name."""

from typing import Any

from icprecode.designs.table import DESIGNS
from icprecode.scenario import kinds
from icprecode.scenario.keys import ScenarioKeys
from icprecode.scenario.section import Section


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file, for editors."""
    schema = ScenarioKeys.model_json_schema()
    sections = schema["$defs"]
    for section in Section.__subclasses__():
        entry = sections.get(section.__name__, schema)
        if section.matrix_keys:
            entry["patternProperties"] = {section.matrix_keys: kinds.MATRIX_SCHEMA}
        if section.shorthand:
            sections[section.__name__] = {"anyOf": [entry, entry["properties"][section.shorthand]]}
    # Only `precoders.name` adds a name to those of our designs.
    named = {"required": ["precoders"], "properties": {"precoders": {"required": ["name"]}}}
    designs = kinds.names(kinds.choice(list(DESIGNS), "design")).schema
    swept = {"required": ["sweep"]}  # a swept key need not be written a second time
    grids = [{"required": ["snr_db"]}, {"required": ["power_dbm", "noise_dbm"]}]
    grids.append({"required": ["ebn0_db"]})
    schema["allOf"] = [
        {"if": named, "else": {"properties": {"designs": designs}}},
        {"if": swept, "else": {"required": schema.pop("required"), "anyOf": grids}},
    ]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
