import json
from pathlib import Path

import pytest

from fronthaul.scenario_reference import generated_files, json_schema


@pytest.mark.parametrize("name", generated_files())
def test_the_committed_files_are_current(name):
    committed = (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")
    # Releases of pydantic spell the same bound as 100 or as 100.0.
    read = json.loads if name.endswith(".json") else str
    assert read(committed) == read(generated_files()[name]), "Run make docs"


def test_the_schema_refuses_unknown_keys_and_states_defaults():
    deployment = json_schema()["$defs"]["Deployment"]
    assert deployment["additionalProperties"] is False
    assert deployment["properties"]["rus"]["default"] == 7


def test_the_schemas_file_ends_its_last_line():
    assert generated_files()["scenario.schema.json"].endswith("}\n")
