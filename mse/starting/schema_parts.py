"""Building blocks of JSON Schemas."""

from collections.abc import Iterator
from typing import Any

Schema = dict[str, Any]

_HOME = "#/definitions/"


def reference(name: str) -> Schema:
    return {"$ref": _HOME + name}


def any_of(*options: Schema) -> Schema:
    """Any of the options, with nested choices and repeats taken out."""
    flat: list[Schema] = []
    for option in options:
        for each in option["anyOf"] if option.keys() == {"anyOf"} else [option]:
            if each not in flat and each != {"not": {}}:
                flat.append(each)
    return flat[0] if len(flat) == 1 else {"anyOf": flat}


def table_of(values: Schema) -> Schema:
    """A table whose keys are the user's own names."""
    return {"type": "object", "additionalProperties": values}


def as_changes(schema: Schema, definitions: dict[str, Schema]) -> Schema:
    """A schema for changes to what `schema` describes: no key is required, and a quoted key may be a dotted place.

    Each definition NAME that it uses gains a counterpart NAME.changes.
    """
    if "$ref" in schema:
        name = schema["$ref"].removeprefix(_HOME)
        if name.endswith(".changes"):
            return schema
        if f"{name}.changes" not in definitions:
            definitions[f"{name}.changes"] = {}
            definitions[f"{name}.changes"] = as_changes(definitions[name], definitions)
        return reference(f"{name}.changes")
    changed = dict(schema)
    for key in schema.keys() & {"anyOf", "allOf"}:
        changed[key] = [as_changes(each, definitions) for each in schema[key]]
    if isinstance(schema.get("additionalProperties"), dict):
        changed["additionalProperties"] = as_changes(schema["additionalProperties"], definitions)
    if "properties" in schema:
        changed["properties"] = {key: as_changes(each, definitions) for key, each in schema["properties"].items()}
    if "additionalProperties" in schema:
        changed["patternProperties"] = {r"\.": {}}
        changed.pop("required", None)
    return changed


def _references(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _references(item)
    elif isinstance(value, str) and value.startswith(_HOME):
        yield value.removeprefix(_HOME)


def used_by(schema: Schema, definitions: dict[str, Schema]) -> dict[str, Schema]:
    """The definitions that a schema needs, in order of name."""
    used, waiting = set(), set(_references(schema))
    while waiting:
        used.add(name := waiting.pop())
        waiting |= set(_references(definitions[name])) - used
    return {name: definitions[name] for name in sorted(used)}
