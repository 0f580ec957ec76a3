"""A running workshop: it answers each browser's latest request, apart from all the others'."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mse.errors import InputError, unknown
from mse.report.summaries import Summary
from mse.workshop import views
from mse.workshop.catalogue import Catalogue
from mse.workshop.pool import Pool
from mse.workshop.requests import Look
from mse.workshop.schedule import BusyError, Job, Run
from mse.workshop.sliders import moved
from mse.workshop.source import unused
from mse.workshop.tuning import Tuner, check_goal

#: The longest that an answer waits for news. The browser then asks again, which shows that it is still there.
WAIT_SECONDS = 15.0

MOST_TUNINGS = 3


@dataclass
class _Browser:
    serial: int = -1
    tuner: Tuner | None = None


class Workshop:
    """The catalogue, the workers and the browsers that are looking."""

    def __init__(self, catalogue: Catalogue, workers: int, say: Callable[[str], None]) -> None:
        self.catalogue, self.pool = catalogue, Pool(workers, catalogue.warm_up(), say)
        self._browsers: dict[str, _Browser] = {}

    def _jobs(self, look: Look) -> tuple[dict[str, list[Job]], str]:
        """The jobs by procedure: the candidate, the one that it came from, and those beside it.

        Values that are each within bounds can still make no sense together. Then there are no jobs, but a reason.
        """
        catalogue, origin = self.catalogue, look.candidate.procedure
        stocks = catalogue.study.base.stock_names
        if look.stock not in (stocks or (None,)):
            raise InputError(unknown("stock", str(look.stock)[:60], stocks))
        if look.tune is not None:
            check_goal(catalogue, origin, look.tune)
        catalogue.weights(look.truth)
        moved(catalogue.what_ifs, look.truth.what_ifs)
        table, known = catalogue.candidate(look.candidate), catalogue.tables
        tables = {origin if table == known.get(origin) else unused("Your candidate", known): table}
        tables |= {name: known[name] for name in (origin, *look.beside) if name in known}  # a pin may just have gone
        try:
            seed = catalogue.study.seed
            return {name: catalogue.jobs(look.truth, catalogue.packed(each), seed) for name, each in tables.items()}, ""
        except InputError as error:
            return {}, str(error)

    def _browser(self, seat: str) -> _Browser:
        for gone in self._browsers.keys() - self.pool.schedule.seats.keys() - {seat}:
            self.leave(gone)
        return self._browsers.setdefault(seat, _Browser())

    def _tune(self, browser: _Browser, look: Look) -> None:
        """A tuning lasts as long as it is asked for, with nothing else changed."""
        if browser.tuner is not None and not browser.tuner.serves(look):
            browser.tuner.stop()
            browser.tuner = None
        if browser.tuner is None and look.tune is not None:
            if (
                sum(each.tuner is not None and not each.tuner.stopped for each in self._browsers.values())
                >= MOST_TUNINGS
            ):
                raise BusyError(
                    f"{MOST_TUNINGS} tunings are running, which is the most. Try again when one has finished."
                )
            browser.tuner = Tuner(self.catalogue, self.pool, look, look.tune)

    def _progress(self, look: Look, browser: _Browser, runs: dict[str, list[Run]]) -> Summary:
        progress = {
            "state": self.pool.state,
            "counts": [min(look.replicates, *(run.count for run in each)) for each in runs.values()],
            "errors": [next((run.error for run in each if run.error), "") for each in runs.values()],
            "pins": list(self.catalogue.pins.tables),
            "tuning": browser.tuner and browser.tuner.progress,
        }
        asked = look.model_dump_json(exclude={"serial", "seen"})
        return progress | {"stamp": hashlib.sha256(ascii((asked, progress)).encode()).hexdigest()[:16]}

    def look(self, look: Look) -> Summary:
        """Start what is asked for in place of what was, and answer as soon as there is anything new to show.

        `counts` are the replicates done for each of `names`. All that have as many as the candidate are compared.
        """
        pool, (jobs, problem) = self.pool, self._jobs(look)
        with pool.changed:
            browser = self._browser(look.seat)
            if look.serial <= browser.serial:
                return {"superseded": True}
            browser.serial = look.serial
            seat = pool.want(look.seat, list(jobs.values()) or [[]], look.replicates)
            self._tune(browser, look)
            runs = dict(zip(jobs, seat.groups, strict=False))

            def is_superseded() -> bool:
                return browser.serial != look.serial

            def has_news() -> bool:
                return pool.closed or is_superseded() or self._progress(look, browser, runs)["stamp"] != look.seen

            pool.changed.wait_for(has_news, WAIT_SECONDS)
            if is_superseded():
                return {"superseded": True}
            progress = self._progress(look, browser, runs)
            count = next(iter(progress["counts"]), 0)
            enough = (name for name, done in zip(runs, progress["counts"], strict=True) if done >= count)
            ready: dict[str, Any] = {name: [run.futures for run in runs[name]] for name in enough}
        found = views.results(self.catalogue, look, ready, count) if count else None
        return progress | {"names": list(runs), "problem": problem, "results": found}

    def leave(self, seat: str) -> None:
        with self.pool.changed:
            browser = self._browsers.pop(seat, _Browser())
            browser.serial = -1
            if browser.tuner is not None:
                browser.tuner.stop()
            self.pool.leave(seat)

    def pins_changed(self) -> Summary:
        """Tell every browser, and give the new outline."""
        with self.pool.changed:
            self.pool.changed.notify_all()
        return views.outline(self.catalogue)

    def close(self) -> None:
        self.pool.close()
