"""icprecode schema"""

import json


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from icprecode.scenario.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
