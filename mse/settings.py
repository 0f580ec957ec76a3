"""The base of every component: frozen, validated settings, built alike from a file and from Python."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from mse import limits
from mse.errors import InputError, unknown
from mse.files.shapes import yearly
from mse.files.tables import Table, read_table
from mse.files.text import relative_to
from mse.plugins import describe_code

Built = TypeVar("Built")


class Settings(BaseModel):
    """Frozen settings that refuse unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        validate_default=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, settings: Any) -> Any:
        if isinstance(settings, Mapping):
            for key, value in settings.items():
                if key not in cls.model_fields:
                    raise InputError(unknown("key", key, cls.model_fields))
                if isinstance(value, bool) and cls.model_fields[key].annotation not in (bool, Any):
                    raise InputError(f"{key}: cannot be {str(value).lower()}")
        return settings


def explain(error: ValidationError) -> str:
    """The first fault, as 'place: cause'."""
    fault = error.errors()[0]
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        cause = "this key is required"
    elif fault["type"] in ("model_type", "dict_type"):
        cause = f"expected a table of settings, not {fault['input']!r:.60}"
    elif fault["type"] != "value_error":
        cause = f"{cause.removeprefix('Input ')}, not {fault['input']!r:.60}"
    place = ".".join(str(part) for part in fault["loc"])
    return f"{place}: {cause}" if place else cause


def build_from(path: Path, build: Callable[[], Built]) -> Built:
    """Call `build` with paths relative to the file, and put the file's name on what it refuses."""
    try:
        with relative_to(path.parent):
            return build()
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def of_kind(value: Any, kinds: Mapping[str, type[Settings]], default: str | None = None) -> Any:
    """Build the class that a table's `kind` names."""
    if isinstance(value, tuple(kinds.values())):
        return value
    kind, settings = split_kind(value, default)
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(unknown("kind", kind, kinds))
    return kinds[kind].model_validate(settings)


def split_kind(value: Any, default: str | None = None) -> tuple[Any, dict[str, Any]]:
    """A table's `kind`, and its other settings. A bare name is a kind with no settings."""
    if isinstance(value, str):
        return value, {}
    if not isinstance(value, Mapping):
        raise InputError(f'expected a table such as {{ kind = "..." }}, not {value!r:.60}')
    settings = dict(value)
    kind = settings.pop("kind", default)
    if kind is None:
        raise InputError("the key 'kind' is required")
    return kind, settings


def describe(value: Any) -> Any:
    """Settings as plain JSON values, with defaults filled in, and a digest for each table and plug-in."""
    if isinstance(value, Settings):
        # A key that came after the first release counts only once it is used, so that old fingerprints still match.
        unused = [name for name in getattr(value, "added_later", ()) if getattr(value, name) is None]
        kept = [name for name, field in type(value).model_fields.items() if not field.exclude and name not in unused]
        fields = {name: describe(getattr(value, name)) for name in kept}
        return {"class": describe_code(type(value)), **fields}
    if isinstance(value, Table):
        return {"file": value.path.name, "sha256": value.digest}
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return describe(value.tolist())
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if callable(value) or dataclasses.is_dataclass(value):
        return describe_code(value)
    return str(value)


def tables_in(value: Any) -> Iterator[Table]:
    """The tables that built settings have read."""
    if isinstance(value, Table):
        yield value
    elif isinstance(value, Settings):
        yield from tables_in(dict(value))
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from tables_in(item)


def table_notes(settings: Settings) -> list[str]:
    """What was left out or assumed in reading the tables of built settings."""
    return list(dict.fromkeys(note for table in tables_in(settings) for note in table.notes))


def _span(value: Any) -> tuple[int, int]:
    whole = isinstance(value, list | tuple) and all(type(end) is int or isinstance(end, np.integer) for end in value)
    if not whole or len(value) != 2 or not 0 <= value[0] <= value[1] <= limits.YEAR:
        raise InputError(f"expected [first, last] as two whole numbers in order, not {value!r:.60}")
    return int(value[0]), int(value[1])


def _printable(name: Any) -> Any:
    if isinstance(name, str) and not (name.strip() and name.isprintable()):
        raise InputError(f"{name!r} cannot be a name: it is blank or holds a control character")
    return name


Span = Annotated[tuple[int, int], PlainValidator(_span)]
#: A table as it was saved; and one with a row for each year, whether it was saved so, long, or with years across.
TableFile = Annotated[Table, PlainValidator(lambda value: read_table(value))]
YearlyFile = Annotated[Table, PlainValidator(lambda value: yearly(read_table(value)))]
Name = Annotated[str, BeforeValidator(_printable)]
Year = Annotated[int, Field(ge=0, le=limits.YEAR)]
