"""The project file's JSON Schema, for completion in editors."""

import json

from experiments_pipeline.project.model import Project

SCHEMA_FILE = "experiments.schema.json"


def json_schema() -> str:
    schema = Project.model_json_schema()
    schema["patternProperties"] = {"^x-": {"description": "Ignored: a place for YAML anchors."}}
    for key in ("store", "warehouse"):
        schema["properties"][key]["default"] = Project.model_fields[key].default.get_secret_value()
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=2) + "\n"
