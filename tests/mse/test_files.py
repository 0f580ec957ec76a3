import gzip

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse import InputError, limits
from mse.files.output import read_csv, write_csv
from mse.files.text import locate, read_text, relative_to
from mse.files.toml import merge, parse_changes, read_toml


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2", "newer"),
        ("years = 1", "format = 1"),
        ("format = 1\na = = 2", "line 2"),
        ('a = "my\\Users"', "Windows"),
        ('a = "data\\"', "Windows"),
        ("a = \u201cb\u201d", "curly quotes"),
        ('a = "b\u201d', "curly quotes"),
        ("a\u00a0= 1", "no-break"),
        ("a = 0,2", "decimal point"),
        ("a = TRUE", "lower case"),
        pytest.param("a = " + "1" * 5000, "not valid TOML", id="long"),
        ("", "empty"),
    ],
)
def test_a_settings_file_that_cannot_be_read_says_why(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text, encoding="utf-16")
    with pytest.raises(InputError, match=cause):
        read_toml(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "written",
    [r'"data\catch.csv"', r'"data\new\tows.csv"', r'"data\bycatch.csv"', r"'data\new\tows.csv'", r'"data\\catch.csv"'],
)
def test_windows_paths_are_found_from_a_settings_file_in_any_encoding(tmp_path, written, encoding):
    file = tmp_path.joinpath(*written[1:-1].split("\\"))
    file.parent.mkdir(parents=True)
    file.touch()
    text = f'format = 1 # a "quote\nname = "Pêche\\tmer"\nfile = {written}\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    settings = read_toml(tmp_path / "s.toml")
    with relative_to(tmp_path):
        assert (settings["name"], locate(settings["file"])) == ("Pêche\tmer", file)


@pytest.mark.parametrize(
    ("text", "encoding"), [("Вылов трески в Баренцевом море", "cp1251"), ("太平洋のまだらの漁獲量、トン", "cp932")]
)
def test_other_code_pages_are_recognised(tmp_path, text, encoding):
    (tmp_path / "t.txt").write_bytes(f"{text}\n1996,-1.5\n".encode(encoding))
    assert read_text(tmp_path / "t.txt") == f"{text}\n1996,-1.5\n"


@given(st.binary(max_size=30))
def test_no_bytes_in_a_comment_change_a_number(tmp_path, comment):
    (tmp_path / "t.txt").write_bytes(b"# " + comment.replace(b"\0", b"") + b"\n1996,-1.5;2\t3\n")
    assert read_text(tmp_path / "t.txt").endswith("\n1996,-1.5;2\t3\n")


@given(st.text("ab=\"'\\\n[]{}.,1#\u201c ", max_size=30))
def test_any_text_gives_settings_or_a_message(tmp_path, text):
    (tmp_path / "s.toml").write_text(f"format = 1\nb0 = 2\n{text}", encoding="utf-8")
    try:
        assert read_toml(tmp_path / "s.toml")["b0"] == 2
    except InputError as error:
        assert "s.toml: not valid TOML" in str(error)


def test_a_gzipped_file_is_read_whole_and_within_the_limits(tmp_path, monkeypatch):
    packed, path = gzip.compress(b"1996 5\r\n" * 1000), tmp_path / "t.gz"
    path.write_bytes(packed[:-3])
    with pytest.raises(InputError, match="cut short"):
        read_text(path)
    path.write_bytes(packed)
    assert read_text(path) == "1996 5\n" * 1000
    for limit, most, cause in [("UNPACKED_BYTES", 7999, "unpacks to more"), ("FILE_BYTES", 10, "larger than")]:
        monkeypatch.setattr(limits, limit, most)
        with pytest.raises(InputError, match=cause):
            read_text(path)


def test_changes_merge_by_key_and_another_kind_replaces_the_table():
    old = {"a": {"kind": "x", "low": 1, "high": 2}, "b": {"m": {"kind": "x", "low": 1}}}
    changes = parse_changes(["a.kind=z", "a.high=3", 'b.m={kind="y", mean=1}', "c.name=plain text"])
    expected = {
        "a": {"kind": "z", "low": 1, "high": 3},
        "b": {"m": {"kind": "y", "mean": 1}},
        "c": {"name": "plain text"},
    }
    assert merge(old, changes) == expected
    assert old["a"]["high"] == 2


def test_names_that_look_like_numbers_can_be_read_back_as_text(tmp_path):
    written = {"stock": ["07", "-1"], "year": [7, 8]}
    write_csv(pd.DataFrame(written), tmp_path / "saved.csv")
    assert read_csv(tmp_path / "saved.csv", text=["stock", "absent"]).to_dict("list") == written
    write_csv(pd.DataFrame({"stock": ["07"]}), tmp_path / "saved.csv")
    assert read_csv(tmp_path / "saved.csv", text=["stock"])["stock"].tolist() == ["07"]
