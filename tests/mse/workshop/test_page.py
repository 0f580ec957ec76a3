"""The command itself on loopback, and its page in Chromium."""

import csv
import io
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

pytest.importorskip("fastapi")

import mse
from mse.files.output import read_csv
from tests.browser import PHONE, downloaded
from tests.mse.workshop.support import HOSTILE, write_study
from tests.support import command

PINNED = "<b>=gentle</b>"


@contextmanager
def serving(path):
    line = [sys.executable, "-m", "mse", "workshop", str(path), "--port", "0", "--jobs", "1", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(line, **pipes, start_new_session=True) as process:
        try:
            printed = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())
            assert printed, process.stderr.read()
            yield process, printed[0]
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    path = write_study(tmp_path_factory.mktemp("study"))
    with serving(path) as (process, address):
        yield path, process, address


def settled(page):
    page.wait_for_selector("body[data-state='finished']")


def show(page, view):
    page.get_by_role("tab", name=view).press("Enter")
    page.evaluate("new Promise(requestAnimationFrame)")


def scores(page):
    read = """cells => cells.map(({ parentNode, dataset, firstChild }) =>
        [parentNode.dataset.procedure, dataset.metric, +dataset.value, firstChild.textContent])"""
    return page.locator("#scorecard td").evaluate_all(read)


def test_move_pin_filter_and_export_give_the_numbers_of_mse_run(served, open_page, tmp_path):
    path, _, address = served
    page, guest = open_page(address), open_page(address, PHONE)
    settled(page)
    catch = page.locator(".tile[data-metric='catch']")
    usual = catch.get_attribute("data-value")
    assert page.title() == page.inner_text("h1") == HOSTILE
    assert page.inner_text("#count") == "12 of"

    page.get_by_label("Fishing rate", exact=True).fill("0.51")
    page.get_by_label("Fishing rate", exact=True).press("ArrowLeft")
    settled(page)
    assert float(catch.get_attribute("data-value")) < float(usual) and "Down from" in catch.inner_text()
    page.get_by_label("Young fish").fill("0.6")
    page.get_by_label("Name this candidate").fill(PINNED)
    page.get_by_label("Name this candidate").press("Enter")
    page.get_by_text("Pinned as").wait_for()
    settled(page)
    assert page.evaluate(
        "['html', 'main'].every(s => (n => n.scrollHeight <= n.clientHeight)(document.querySelector(s)))"
    )
    assert PINNED in path.with_name("study.pins.toml").read_text(encoding="utf-8")

    show(page, "Compare")
    assert "moody: the fit or the rule failed in 36 of 72" in page.inner_text("#all-fallbacks")
    page.locator("summary").press("Enter")
    page.get_by_role("checkbox", name="moody").press("Space")
    page.locator("tr[data-procedure='moody']").wait_for(state="detached")
    page.locator("#portable").press("Space")
    assert 'model = "models/small.toml"' in downloaded(page, page.locator("#export"))
    page.locator("#portable").press("Space")
    (tmp_path / "saved.toml").write_text(downloaded(page, page.locator("#export")), encoding="utf-8")
    result = mse.run(tmp_path / "saved.toml", jobs=1)
    exact = result.performance.set_index(["procedure", "metric"])["value"]
    written = read_csv(result.folder / "performance.csv").set_index(["procedure", "metric"])["value"]
    assert {(name, metric): value for name, metric, value, _ in scores(page)} == exact.to_dict()
    assert set(result.procedures) == {PINNED, "stick", HOSTILE}
    for name, metric, _, text in scores(page):
        shown = float(text.strip("%").replace(",", "")) / (100 if "%" in text else 1)
        assert shown == pytest.approx(written[name, metric], rel=0.005)
    rows = csv.DictReader(io.StringIO(downloaded(page, page.locator("#csv"))))
    assert {row["procedure"] for row in rows} == {PINNED, "stick", f"'{HOSTILE}"}

    show(page, "Trade-off")
    assert HOSTILE in page.inner_text("#trade-off .key")
    show(page, "One future")
    page.get_by_role("button", name="Next year").press("Enter")
    page.get_by_text("Future 1, 2022").wait_for()
    year = result.trajectories.query("procedure == @PINNED and replicate == 1 and year == 2022").iloc[0]
    for tile, column in (("#believed", "ssb_estimate"), ("#true", "ssb")):
        assert float(page.get_attribute(tile, "data-value")) == pytest.approx(year[column], rel=1e-4)

    for procedure, words in ((HOSTILE, "The index suggested"), ("moody", "the fallback sets the catch")):
        page.select_option("#procedure", label=procedure)
        page.get_by_text(words).wait_for()

    guest.locator("#procedure option", has_text=PINNED).wait_for(state="attached")
    assert guest.get_attribute(".tile[data-metric='catch']", "data-value") == usual  # its own view is as it was
    assert guest.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert not page.evaluate("window.hacked") and not page.locator("img").count()

    show(page, "Result")
    page.select_option("#procedure", "stick")
    page.select_option("#tune-objective", "full")
    page.get_by_role("button", name="Tune").press("Enter")
    page.get_by_text("A check on fresh futures").wait_for()
    settled(page)
    assert "Meets" in page.inner_text(".tile[data-metric='full']")


@pytest.mark.skipif(os.name == "nt", reason="sends Ctrl-C to a process group")
def test_ctrl_c_ends_the_server_and_its_workers(served):
    import httpx

    _, process, address = served
    look = {"seat": "a", "candidate": {"procedure": "stick"}, "truth": {"model": "base"}, "replicates": 1}
    answer, serial = {"stamp": "", "results": None}, 0
    while not answer["results"]:
        serial += 1
        asked = look | {"serial": serial, "seen": answer["stamp"]}
        answer = httpx.post(f"{address}api/look", json=asked, timeout=None, trust_env=False).json()
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate()  # which returns only when the workers have let go of the pipes too
    assert process.returncode == 0 and "Traceback" not in errors and errors.endswith("The workshop has stopped.\n")


def test_a_busy_port_and_a_bad_study_are_refused_before_anything_starts(tmp_path, capsys):
    path = write_study(tmp_path, procedures={"lost": {"rule": {"kind": "index_slope", "index": "sonar"}}})
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, errors = command(capsys, "workshop", path, "--port", taken.getsockname()[1], "--no-browser")
    assert status == 2 and "another program is using it" in errors
    status, _, errors = command(capsys, "workshop", path, "--port", 0, "--no-browser")
    assert status == 2 and "study.toml: procedures.lost" in errors and "sonar" in errors
