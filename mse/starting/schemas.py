"""JSON Schemas (draft 7, which TOML editors read) for the settings files, worked out from the settings' own classes.

pydantic cannot describe a field that has a reader of its own. Such a field's type still says what it can become, and
the reader holds its limits and its kinds, so both are consulted here.

A schema knows keys, kinds, types and most ranges. It does not look inside a grid, a quoted dotted key or the settings
of a user's own code.
"""

import inspect
import json
import re
import sys
import types
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator
from pydantic.fields import FieldInfo

from mse import registry
from mse.decision import DecisionTable
from mse.distributions import DISTRIBUTIONS, Column, Distribution, Drawn
from mse.files.series import FileColumn
from mse.files.tables import Table
from mse.files.toml import FORMAT
from mse.fish.age_table import AgeTable
from mse.fish.schedules import OGIVES, Curve
from mse.fitting.fit_file import Fit
from mse.fitting.posterior import Fittable
from mse.metrics.kinds import KINDS as METRICS
from mse.settings import Settings
from mse.starting import schema_hints as hints
from mse.starting.schema_parts import Schema, any_of, as_changes, reference, table_of, used_by
from mse.study import NamedModel, Study, Trial

FILES = ("model", "study", "fit", "decision")

_PLAIN = {float: "number", int: "integer", str: "string", bool: "boolean"}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_LIMITS = dict(zip(("above", "at_least", "below", "at_most"), _BOUNDS.values(), strict=True))


def _registered(group: str) -> dict[str, type[Settings]]:
    found = {name: registry.find(group, name) for name in registry.names(group)}
    return {name: each for name, each in found.items() if inspect.isclass(each) and issubclass(each, Settings)}


def _held_by(reader: Any) -> dict[str, Any]:
    """The variables that a reader was made with, such as its `limits` and `kinds`."""
    held = dict(inspect.getclosurevars(reader).nonlocals) if inspect.isfunction(reader) else {}
    return _held_by(held["number"]) | held if "number" in held else held


class _Writer:
    """Gathers a definition for each class of settings that it meets."""

    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {}

    def define(self, name: str, schema: Schema) -> Schema:
        self.definitions[name] = schema
        return reference(name)

    def table(self, settings: type[Settings], kind: str | None = None, default: str | None = None) -> Schema:
        """The table for a class, which names its `kind` unless that is the `default`."""
        name = f"{settings.__name__}-{kind}" if kind else settings.__name__
        if name in self.definitions:
            return reference(name)
        self.definitions[name] = {}  # a class may hold itself
        fields = {key: field for key, field in settings.model_fields.items() if not field.exclude}
        properties = {key: self.field(settings, key, field) for key, field in fields.items()}
        required = [key for key, field in fields.items() if field.is_required()]
        about = re.sub(r"(?<!\n)\n(?!\n)", " ", inspect.cleandoc(settings.__doc__ or ""))
        if kind:
            properties = {**properties, "kind": {"const": kind, "description": about}}
            required += ["kind"] if kind != default else []
        properties |= hints.MORE_KEYS.get(settings.__name__, {})
        schema = {"description": about, "type": "object", "properties": properties, "additionalProperties": False}
        return self.define(name, schema | ({"required": required} if required else {}))

    def field(self, settings: type[Settings], key: str, field: FieldInfo) -> Schema:
        place = f"{settings.__name__}.{key}"
        if key == "set" and (issubclass(settings, NamedModel) or "model" in settings.model_fields):
            schema = any_of(reference("model.changes"), *[reference("fit.changes")] * ("fit" in settings.model_fields))
        elif key == "model" and issubclass(settings, NamedModel):
            schema = any_of(hints.TEXT, reference("model"))
        else:
            schema = hints.INSTEAD.get(place) or self.of_type(field.annotation, field.metadata)
        schema = any_of(schema, hints.ALSO[place]) if place in hints.ALSO else schema
        if place in hints.ENTRIES:
            schema = table_of(any_of(schema["additionalProperties"], hints.ENTRIES[place]))
        notes: Schema = {}
        if meaning := field.description or hints.MEANINGS.get(place) or hints.MEANINGS.get(key):
            notes["description"] = meaning
        if isinstance(field.default, str | int | float):
            notes["default"] = field.default
        return (
            {"allOf": [schema]} if notes and "$ref" in schema else schema
        ) | notes  # draft 7 ignores a $ref's siblings

    def kinds(self, kinds: Mapping[str, type[Settings]], default: str | None = None, bare: bool = True) -> Schema:
        """A table of any of these kinds or, if `bare`, just the name of one that needs no settings."""
        names = [kind for kind, each in kinds.items() if not any(f.is_required() for f in each.model_fields.values())]
        tables = [self.table(each, kind, default) for kind, each in kinds.items()]
        return any_of(*tables, *[{"enum": names}] * bool(bare and names))

    def family(self, base: type[Settings], reader: Any) -> Schema | None:
        """What stands for a class that has several kinds; None for any other."""
        name = base.__name__
        if base is Distribution:
            return self.define(name, self.kinds(DISTRIBUTIONS, bare=False))
        if issubclass(base, Distribution):
            return self.kinds({kind: each for kind, each in DISTRIBUTIONS.items() if each is base}, bare=False)
        if base is Curve:
            curves = _held_by(reader).get("kinds", OGIVES)
            return self.kinds(curves) if curves else {"not": {}}
        if name == "ManagementProcedure":
            return reference("procedure")
        if name == "Metric":
            return self.define(name, any_of(self.kinds(METRICS), *hints.OWN_CODE))
        if name in hints.GROUPS:
            kinds = {k: each for k, each in _registered(hints.GROUPS[name]).items() if issubclass(each, base)}
            return self.define(name, any_of(self.kinds(kinds), *hints.OWN_CODE))
        home = vars(sys.modules[base.__module__])
        if name in hints.KINDS:
            return self.define(name, self.kinds({kind: home[each] for kind, each in hints.KINDS[name].items()}))
        if name == "Observation":
            return self.define(name, self.kinds(reader.__globals__["KINDS"]))
        return self.kinds({"demographic": base}) if name == "DemographicPrior" else None

    def of_settings(self, settings: type[Settings], reader: Any) -> Schema:
        if settings is Drawn:
            return self.table(Column)
        if family := self.family(settings, reader):
            return family
        if issubclass(settings, AgeTable | FileColumn | NamedModel) or settings.__name__ == "AgeingError":
            return any_of(self.table(settings), hints.FILE if settings is AgeTable else hints.TEXT)
        return self.table(settings)

    def of_type(self, annotation: Any, metadata: Sequence[Any] = (), reader: Any = None) -> Schema:
        """The schema of a type with its `metadata`, inside a field that `reader` reads."""
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self.of_type(arguments[0], [*arguments[1:], *metadata], reader)
        metadata = [item for each in metadata for item in (each.metadata if isinstance(each, FieldInfo) else [each])]
        reader = next((each.func for each in metadata if isinstance(each, PlainValidator)), reader)
        if origin in (Union, types.UnionType):
            rest = [each for each in metadata if not isinstance(each, PlainValidator | BeforeValidator)]
            return any_of(*(self.of_type(each, rest, reader) for each in arguments if each is not types.NoneType))
        if origin is Literal:
            return {"enum": list(arguments)}
        if origin in (tuple, list):
            sizes = (
                {"minItems": len(arguments), "maxItems": len(arguments)}
                if origin is tuple and ... not in arguments
                else {}
            )
            return {"type": "array", "items": self.of_type(arguments[0], (), reader), **sizes}
        if origin in (dict, Mapping):
            by_year = self.of_type(arguments[0]).get("type") == "integer"
            names = {"propertyNames": {"pattern": r"^\d+$"}} if by_year else {}
            return table_of(self.of_type(arguments[1], (), reader)) | names
        if annotation in (float, int):
            bounds = {
                word: getattr(each, key) for each in metadata for key, word in _BOUNDS.items() if hasattr(each, key)
            }
            bounds |= {_LIMITS[key]: value for key, value in _held_by(reader).get("limits", {}).items()}
            return {"type": _PLAIN[annotation], **bounds}
        if annotation in _PLAIN or annotation is Table:
            return {"type": _PLAIN.get(annotation, "string")}
        is_settings = inspect.isclass(annotation) and issubclass(annotation, Settings)
        return self.of_settings(annotation, reader) if is_settings else {}

    def with_grid(self, name: str, settings: Schema, **more: Schema) -> Schema:
        """A table with a grid, which may supply keys that are otherwise required."""
        table = self.definitions[as_changes(settings, self.definitions)["$ref"].rpartition("/")[2]]
        properties = {**table["properties"], "grid": hints.GRID, **more}
        return self.define(name, {**table, "properties": properties, "required": ["grid"]})

    def file(self, table: Schema, **more: Schema) -> Schema:
        """A class's table as the top level of a file."""
        whole = self.definitions[table["$ref"].rpartition("/")[2]]
        version = {"const": FORMAT, "description": "The version of the file's format."}
        properties = {"format": version, **whole["properties"], **more}
        return {**whole, "properties": properties, "required": ["format", *whole.get("required", [])]}


@cache
def schemas() -> dict[str, Schema]:
    """The schema of each of `FILES`, with the kinds that are installed."""
    writer = _Writer()
    definitions, models = writer.definitions, _registered("operating_models")
    writer.define("model", writer.kinds(models, "age_structured", bare=False))
    managers = {kind: writer.table(each, kind, "standard") for kind, each in _registered("procedures").items()}
    writer.define("procedure", any_of(*managers.values(), hints.TEXT))
    study, fit, decision = writer.table(Study), writer.table(Fit), writer.table(DecisionTable)
    conditioning = sys.modules[registry.find("conditioning", "age_structured").__module__ + ".trials"].Conditioning
    priors = {"age_structured": {"conditioning": writer.table(conditioning)}}

    # A variant's other keys go to the estimator, and `false` leaves a series out.
    variant = definitions[as_changes(fit, definitions)["$ref"].rpartition("/")[2]]
    for group in ("catch", "indices", "compositions", "records"):
        series = variant["properties"][group]
        series["additionalProperties"] = any_of(series["additionalProperties"], hints.FALSE)
    fittable = [each for each in _registered("estimators").values() if issubclass(each, Fittable)]
    keys = sorted({key for each in fittable for key in each.model_fields} - variant["properties"].keys())
    variant["properties"] |= {key: {"description": "A setting of the estimator."} for key in keys}
    writer.define("fit.changes", variant)
    as_changes(reference("model"), definitions)

    weight = any_of(writer.of_type(float), {"type": "object"})
    trials = any_of(
        writer.table(Trial), writer.with_grid("grid_of_models", writer.table(Trial), weight=weight), hints.TEXT
    )
    grids = (writer.with_grid(f"grid_of_procedures.{kind}", each) for kind, each in managers.items())
    procedures = any_of(reference("procedure"), *grids)
    files = [writer.file(writer.table(each, k, "age_structured"), **priors.get(k, {})) for k, each in models.items()]
    tops = {
        "model": any_of(*files),
        "study": writer.file(study, operating_models=table_of(trials), procedures=table_of(procedures)),
        "fit": writer.file(fit, variants=table_of(reference("fit.changes"))),
        "decision": writer.file(decision),
    }
    head = {"$schema": "http://json-schema.org/draft-07/schema#"}
    return {
        name: {**head, "title": f"fishmse {name} file", **top, "definitions": used_by(top, definitions)}
        for name, top in tops.items()
    }


def write_schemas(folder: Path) -> list[Path]:
    """Write model.json, study.json, fit.json and decision.json, with a line for each definition."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, schema in schemas().items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in schema["definitions"].items()]
        top = {key: value for key, value in schema.items() if key != "definitions"}
        text = json.dumps(top)[:-1] + ',\n"definitions": {\n' + ",\n".join(lines) + "\n}}\n"
        (folder / f"{name}.json").write_text(text, encoding="utf-8", newline="\n")
    return [folder / f"{name}.json" for name in FILES]
