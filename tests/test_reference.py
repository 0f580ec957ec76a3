"""docs/reference.md lists the whole public interface."""

import dataclasses
import re
from importlib import import_module

import pytest
import typer

import mse
from mse import registry
from mse.cli import app
from tests.support import ROOT

PAGE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def test_it_lists_every_command_and_no_other():
    assert set(re.findall(r"^\| `mse ([a-z-]+)", PAGE, re.MULTILINE)) == set(typer.main.get_command(app).commands)


@pytest.mark.parametrize("package", ["mse", "procedures", "operating_models"])
def test_it_lists_every_public_name_and_no_other(package):
    modules = {"apportionment", "mortality"} if package == "procedures" else set()
    assert set(re.findall(rf"`{package}\.(\w+)`", PAGE)) == {*import_module(package).__all__, *modules}


@pytest.mark.parametrize("group", ["rules", "estimators"])
def test_each_kind_is_a_public_class_of_that_name_as_the_page_says(group):
    for kind in registry.names(group):
        assert getattr(import_module("procedures"), kind.title().replace("_", "")) is registry.find(group, kind)


@pytest.mark.parametrize("name", ["Result", "FitResult", "Tuning", "Recommendation", "Replay", "Prepared"])
def test_it_lists_the_members_of_each_result(name):
    kind = getattr(mse, name)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = {member for member in (*vars(kind), *fields) if not member.startswith("_")}
    table = PAGE.split(f"\n\n| `mse.{name}`")[1].split("\n\n")[0]
    listed = set(re.findall(r"`(\w+)[`(]", " ".join(re.findall(r"^\| ([^|]*)", table, re.MULTILINE))))
    assert members - {"manifest", "read", "write"} <= listed  # `out` and `mse.load` are the way to write and read
