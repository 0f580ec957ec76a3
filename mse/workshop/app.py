"""The routes. They serve the workshop's own page, and are no public interface."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool

from mse.errors import InputError
from mse.report import assets
from mse.report.summaries import Summary, plain
from mse.settings import explain
from mse.workshop import requests, views
from mse.workshop.guards import Access, Guard, refusal
from mse.workshop.schedule import BusyError
from mse.workshop.session import Workshop

STATIC = Path(__file__).with_name("static")

_SCRIPTS = ("link", "controls", "answer", "compare", "future", "page")


def _own(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


_FILES: dict[str, tuple[str, Callable[[], str]]] = {
    "": ("text/html", lambda: _own("index.html")),
    "workshop.css": ("text/css", lambda: assets.stylesheet() + _own("workshop.css")),
    "workshop.js": ("text/javascript", lambda: "\n".join([assets.library(), *(_own(f"{n}.js") for n in _SCRIPTS)])),
    "plotly.js": ("text/javascript", cache(assets.plotly_js)),
}


def _actions(workshop: Workshop) -> dict[str, tuple[type[requests.Request], Callable[[Any], Summary | None]]]:
    """What can be posted to /api/NAME: the form of each request, and what answers it."""
    catalogue = workshop.catalogue

    def pin(request: requests.Pin) -> Summary:
        catalogue.pin(request.name.strip(), request.candidate)
        return workshop.pins_changed()

    def unpin(request: requests.Unpin) -> Summary:
        catalogue.unpin(request.name)
        return workshop.pins_changed()

    return {
        "outline": (requests.Request, lambda _: views.outline(catalogue)),
        "look": (requests.Look, workshop.look),
        "leave": (requests.Leave, lambda request: workshop.leave(request.seat)),
        "pin": (requests.Pin, pin),
        "unpin": (requests.Unpin, unpin),
        "export": (requests.Export, lambda request: {"text": catalogue.exported(request)}),
    }


def make_app(workshop: Workshop, access: Access) -> Guard:
    app, actions = FastAPI(openapi_url=None, docs_url=None, redoc_url=None, redirect_slashes=False), _actions(workshop)

    def answer(action: str, body: bytes) -> Response:
        form, act = actions[action]
        try:
            content = act(form.model_validate_json(body))
        except ValidationError as error:
            return refusal(400, explain(error)[:300])
        except InputError as error:
            return refusal(429 if isinstance(error, BusyError) else 400, str(error))
        return Response(json.dumps(plain(content), separators=(",", ":")), media_type="application/json")

    @app.post("/api/{action}")
    async def post(action: str, request: Request) -> Response:
        if action not in actions:
            return refusal(404, "There is no such action.")
        return await run_in_threadpool(answer, action, await request.body())

    @app.get("/{name:path}")
    async def get(name: str) -> Response:
        if name not in _FILES:
            return refusal(404, "There is no such page.")
        media_type, read = _FILES[name]
        return Response(read(), media_type=media_type)

    return Guard(app, access)
