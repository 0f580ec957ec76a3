import json
import tomllib

import jsonschema
import pytest

from tests.support import ROOT


@pytest.fixture(scope="session")
def faults():
    """What the published schemas find wrong with a settings file, or with its text."""
    validators = {
        path.stem: jsonschema.Draft7Validator(json.loads(path.read_text(encoding="utf-8")))
        for path in (ROOT / "schemas").glob("*.json")
    }

    def faults(file):
        settings = tomllib.loads(file if isinstance(file, str) else file.read_text(encoding="utf-8"))
        marks = {"hypotheses": "decision", "procedures": "study", "estimator": "fit"}
        role = next((role for key, role in marks.items() if key in settings), "model")
        errors = validators[role].iter_errors(settings)
        return [
            f"{best.json_path}: {best.message:.200}" for e in errors if (best := jsonschema.exceptions.best_match([e]))
        ]

    return faults
