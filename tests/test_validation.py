"""docs/validation.md agrees with the table beside it."""

import re

import numpy as np
import pandas as pd
import pytest

from mse.reproduction import Target, worst
from tests.support import ROOT

PAGE = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
TABLE = pd.read_csv(ROOT / "docs" / "validation.csv")


def test_the_page_has_each_cases_count_and_worst_gap():
    assert f"recomputes {len(TABLE)} values, and **all are within" in PAGE and TABLE["within"].all()
    cases = re.findall(r"^\| \[.*\(studies/(.*)\.md\) \| (.*) \|$", PAGE, re.MULTILINE)
    assert len(cases) == 5
    for case, cells in cases:
        count, unpublished, _, *shown = cells.replace(",", "").split(" | ")
        rows = TABLE[TABLE["scenario"].str.startswith(case)]
        published = rows[~rows["quantity"].str.contains("not published")]
        assert (int(count), int(unpublished.split()[0])) == (len(rows), len(rows) - len(published))
        found = worst("", published["published"], published["ours"], published["tolerance"])
        assert list(map(float, shown)) == pytest.approx([found.published, found.ours, found.tolerance], rel=0.005)


def test_the_worst_cell_is_the_one_that_uses_most_of_its_tolerance_or_has_no_value():
    published, name = pd.Series([10, 1, np.nan, 0], [2001, 2002, 2003, 2004]), "{cell} of {count}"
    ours = pd.Series([0, 99, 1.5, 12], [2004, 2003, 2002, 2001])
    assert worst(name, published, ours, 1) == Target("2001 of 3", 10, 12, 1)
    assert worst(name, published, ours, published / 2) == Target("2002 of 3", 1, 1.5, 0.5)
    lacking = worst(name, published, ours.drop(2004), 5)
    assert lacking.quantity == "2004 of 3" and not lacking.within
