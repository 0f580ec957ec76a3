"""How soon the workshop answers a slider, for Rock Sole: a real server on loopback, asked as its page asks.

Each move is to a new value, and interrupts nothing but the procedures beside the candidate. With --browser, the first
picture is also timed in Chromium, from the slider's event to the painted charts.
"""

import argparse
import http.client
import itertools
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ADDED = (
    'procedures.shortcut={ estimator = "shortcut", rule = "hockey_stick" }',
    'procedures.empirical={ rule = { kind = "index_slope", index = "hs_synoptic" } }',
)

#: What is moved: its name, the procedure, the slider, the number of replicates, and the target in seconds.
CASES = (
    ("catch-at-age, yearly", "msy_yearly", "rule.target", 200, 5),
    ("catch-at-age, every 5 years", "msy_5_yearly", "rule.target", 200, 5),
    ("shortcut", "shortcut", "rule.target", 1000, 2),
    ("empirical", "empirical", "rule.gain", 1000, 2),
    ("catch-at-age, yearly; higher M", "msy_yearly", "natural_mortality", 200, 5),
    ("shortcut; poor recruitment", "shortcut", "recruitment", 1000, 2),
    ("shortcut; higher M", "shortcut", "natural_mortality", 1000, 2),
)
FIRST_PICTURE = 1

_PAINTED = """([slider, value]) => new Promise((resolve) => {
  const started = performance.now();
  slider.value = value;
  slider.dispatchEvent(new Event("input"));
  const watch = () => document.body.classList.contains("stale")
    ? requestAnimationFrame(watch) : setTimeout(() => resolve((performance.now() - started) / 1000));
  watch();
})"""


@contextmanager
def server(jobs: int) -> Iterator[int]:
    """The port of `mse workshop rock-sole`."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "mse", "workshop", "rock-sole", "--no-browser", "--port=0", f"--jobs={jobs}"]
        line += [f"--pins={folder}/pins.toml", *(f"--set={change}" for change in ADDED)]
        with subprocess.Popen(line, stdout=subprocess.PIPE, encoding="utf-8") as process:
            try:
                printed = re.search(r":(\d+)/", process.stdout.readline())
                yield int(printed[1]) if printed else sys.exit("the server did not start")
            finally:
                process.terminate()


class Page:
    """Asks as the page does, with all of the study's procedures beside the candidate."""

    def __init__(self, port: int) -> None:
        self.connection, self.serials = http.client.HTTPConnection("127.0.0.1", port), itertools.count()
        self.beside = [procedure["name"] for procedure in self.post("outline", {})["procedures"]]

    def post(self, action: str, request: dict[str, Any]) -> Any:
        self.connection.request("POST", f"/api/{action}", json.dumps(request), {"Content-Type": "application/json"})
        answer = json.load(self.connection.getresponse())
        if fault := answer and (answer.get("error") or answer.get("problem") or "".join(answer.get("errors", ()))):
            sys.exit(fault)
        return answer

    def move(self, procedure: str, values: dict[str, float], replicates: int) -> tuple[float, float]:
        """Seconds to the first results, and to all of them."""
        settings = {path: value for path, value in values.items() if path.startswith("rule.")}
        request = {
            **{"seat": "benchmark", "beside": self.beside, "replicates": replicates},
            "candidate": {"procedure": procedure, "settings": settings},
            "truth": {"model": "base", "what_ifs": {key: values[key] for key in values.keys() - settings.keys()}},
        }
        started, times, answer = time.perf_counter(), [], {"stamp": "", "counts": [0]}
        while answer["counts"][0] < replicates:
            answer = self.post("look", request | {"serial": next(self.serials), "seen": answer["stamp"]})
            times += [time.perf_counter() - started] if answer["results"] else []
        return times[0], times[-1]


def judged(times: list[float], target: float) -> str:
    middle = statistics.median(times)
    return f"{middle:.2f} s (slowest {max(times):.2f}; target {target}: {'met' if middle <= target else 'MISSED'})"


def in_browser(port: int, moves: int) -> list[float]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"http://127.0.0.1:{port}/")
        page.select_option("#procedure", "msy_yearly")
        page.wait_for_selector("body:not(.stale) .tile", timeout=0)
        slider = page.get_by_label("Fishing rate", exact=True).element_handle()
        return [page.evaluate(_PAINTED, [slider, 0.6 - move / 100]) for move in range(moves)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--moves", type=int, default=3, help="of each slider")
    parser.add_argument("--share", type=float, default=1.0, help="of the replicates, for a quick trial")
    parser.add_argument("--browser", action="store_true", help="needs Playwright and Chromium")
    options = parser.parse_args()
    launched = time.perf_counter()
    with server(options.jobs) as port:
        page = Page(port)
        print(f"rock-sole, {options.jobs} workers: serving after {time.perf_counter() - launched:.1f} s")
        page.move("msy_yearly", {}, 1)
        print(f"  first results after {time.perf_counter() - launched:.1f} s")
        page.move("msy_yearly", {}, 40)  # by when every worker is warm
        for case, (name, procedure, slider, replicates, target) in enumerate(CASES):
            start = {"natural_mortality": 1.2, "recruitment": 0.6}.get(slider, 0.8) + case / 1000
            count = max(round(replicates * options.share), 1)
            first, last = zip(
                *(page.move(procedure, {slider: start + n / 100}, count) for n in range(options.moves)), strict=True
            )
            print(f"{name}\n  first results: {judged(first, FIRST_PICTURE)}")
            print(f"  {count:,} replicates: {judged(last, target)}")
        page.post("leave", {"seat": "benchmark"})
        if options.browser:
            print(
                f"catch-at-age, yearly; painted in Chromium: {judged(in_browser(port, options.moves), FIRST_PICTURE)}"
            )
