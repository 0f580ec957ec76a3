"""The app in this process, with a real worker. Nothing here listens on a port."""

import asyncio
import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

pytest.importorskip("fastapi")

import httpx

import mse
from mse.report.summaries import plain
from mse.workshop import guards, schedule, session, views
from mse.workshop.app import make_app
from mse.workshop.guards import Access
from mse.workshop.requests import Look
from mse.workshop.session import Workshop
from tests.mse.workshop.support import HOSTILE, catalogue_of, futures_of, write_study
from tests.support import EXAMPLES

HOME = "http://127.0.0.1:8750"
SERIALS = itertools.count()


def client_of(app, address):
    """Each request gets a thread of its own, since Playwright may hold this one's event loop."""

    async def ask(request):
        response = await httpx.ASGITransport(app).handle_async_request(request)
        return httpx.Response(response.status_code, headers=response.headers, content=await response.aread())

    def answer(request):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, ask(request)).result()

    return httpx.Client(transport=httpx.MockTransport(answer), base_url=address, trust_env=False)


@pytest.fixture(scope="module")
def workshop(tmp_path_factory):
    with (
        catalogue_of(write_study(tmp_path_factory.mktemp("study"))) as catalogue,
        closing(Workshop(catalogue, 1, print)) as one,
    ):
        yield one


@pytest.fixture
def client(workshop):
    with client_of(make_app(workshop, Access(8750)), HOME) as client:
        yield client
    for seat in ("one", "two"):
        workshop.leave(seat)


def request(procedure="stick", settings=None, what_ifs=None, **more):
    candidate, truth = (
        {"procedure": procedure, "settings": settings or {}},
        {"model": "base", "what_ifs": what_ifs or {}},
    )
    return {"seat": "one", "serial": next(SERIALS), "candidate": candidate, "truth": truth, "replicates": 12} | more


def answers(client, *arguments, **more):
    """Each answer, as the page gets them, until there is no more to do."""
    seen = ""
    while True:
        asked = request(*arguments, seen=seen, **more)
        answer = client.post("/api/look", json=asked).raise_for_status().json()
        yield answer
        seen, runs = answer["stamp"], zip(answer["counts"], answer["errors"], strict=True)
        if all(error or count == asked["replicates"] for count, error in runs) and (answer["tuning"] or {}).get(
            "finished", True
        ):
            return


def test_procedures_are_compared_on_equal_replicates_in_one_world_as_mse_run_scores_them(client, workshop):
    *_, last = answers(client, beside=[HOSTILE])
    *early, last = answers(client, "stick", {"rule.target": 0.5}, {"overrun": 1.3}, beside=[HOSTILE], replicates=30)
    assert early[0]["counts"][1:] == [0, 0]  # those of the old world are not shown
    for answer in (each for each in [*early, last] if each["results"]):
        enough = [
            name for name, done in zip(answer["names"], answer["counts"], strict=True) if done >= answer["counts"][0]
        ]
        assert [each["name"] for each in answer["results"]["card"]["procedures"]] == enough
    assert last["names"] == ["Your candidate", "stick", HOSTILE]

    overrun = {"of": "implementation.bias", "kind": "step", "year": 2021, "factor": 1.3}
    changes = {
        "operating_models.base.set.changes.overrun": overrun,
        "procedures.moody": {"estimator": "shortcut", "rule": {"kind": "hockey_stick", "target": "0.5 fmsy"}},
    }
    result = mse.run(workshop.catalogue.source.folder / "study.toml", replicates=30, jobs=1, set=changes)
    expected = result.performance.groupby("procedure")["value"].apply(list)[["moody", "stick", HOSTILE]].tolist()
    assert [[cell["value"] for cell in row] for row in last["results"]["card"]["cells"]] == expected
    one = result.trajectories.query("procedure == 'moody' and replicate == 1")
    for series in ("ssb", "ssb_estimate", "tac", "catch"):
        assert last["results"]["future"][series] == pytest.approx(one[series].tolist(), rel=1e-4)


def test_failures_are_counted_and_a_senseless_rule_is_explained(client):
    *_, last = answers(client, "moody")
    assert last["results"]["fallbacks"][0] | {"cause": ""} == {"failed": 36, "assessments": 72, "cause": ""}
    assert last["results"]["future"]["failed"] == [False, True] * 3
    (only,) = answers(client, "stick", {"rule.limit": 1.5})
    assert "limit (1.5 bmsy) is above trigger" in only["problem"] and only["results"] is None
    refused = client.post(
        "/api/pin", json={"name": "odd", "candidate": request("stick", {"rule.limit": 1.5})["candidate"]}
    )
    assert refused.status_code == 400


def test_a_newer_change_stops_the_older_run_and_answers_the_request_that_waits(client, workshop):
    pool, slow = workshop.pool, {"rule.pause": 0.05}
    first = client.post("/api/look", json=request("moody", slow, replicates=2000)).json()
    old = pool.schedule.seats["one"].groups[0][0]
    with pool.changed:
        while not old.begun:
            pool.changed.wait(0.01)
    *_, last = answers(client, "stick", {"interval": 3})
    assert (first["counts"][0], last["counts"][0]) == (0, 12)
    assert max(old.begun.values(), default=0) == old.count < 2000  # and so none of it is still under way
    waiting = request("stick", {"interval": 3}, seen=last["stamp"])
    with ThreadPoolExecutor(1) as thread:
        late = thread.submit(client.post, "/api/look", json=waiting)
        client.post("/api/look", json=request())
    assert late.result().json() == {"superseded": True}


def test_a_dead_worker_is_replaced_and_a_run_that_kills_two_is_given_up(client, workshop, monkeypatch):
    monkeypatch.setattr(workshop.pool, "_warm_up", [])
    first = workshop.pool._workers[0].process
    *_, last = answers(client, "moody", {"rule.crash": 1})
    assert "stopped twice" in last["errors"][0]
    assert last["counts"] == [0, 12] and workshop.pool._workers[0].process is not first
    *_, after = answers(client, "stick", {"interval": 4})
    assert after["counts"] == [12, 12]


def test_tuning_finds_the_sliders_last_step_that_meets_the_objective(client, monkeypatch):
    goal = {"setting": "rule.target", "objective": "full"}
    *_, last = answers(client, tune=goal)
    found = last["tuning"]
    assert found["status"] == "just met"
    for step, passed in ((0, True), (0.01, False)):
        *_, last = answers(client, "stick", {"rule.target": round(found["value"] + step, 2)})
        assert last["results"]["card"]["cells"][0][1]["passed"] is passed
    monkeypatch.setattr(session, "MOST_TUNINGS", 0)
    assert client.post("/api/look", json=request(tune=goal)).status_code == 429


def test_tuning_keeps_a_limit_below_its_trigger(client):
    *_, last = answers(client, tune={"setting": "rule.limit", "objective": "safe"}, replicates=2)
    assert 0 <= last["tuning"]["value"] <= 0.8


@pytest.mark.parametrize(
    "change",
    [
        {"settings": {"rule.target": 2.01}},
        {"settings": {"rule.target": float("nan")}},
        {"settings": {"rule.target": float("inf")}},
        {"settings": {"rule.target": 10**400}},
        {"settings": {"rule.target": None}},
        {"settings": {"rule.target": True}},
        {"settings": {"rule.target": "0.5 fmsy"}},
        {"settings": {"interval": 1.5}},
        {"settings": {"rule.kind": "rules.py:moody"}},
        {"settings": {"initial_tac": 5}},
        {"what_ifs": {"recruitment": 0}},
        {"what_ifs": {"stock.natural_mortality": 1}},
        {"procedure": "rules.py:moody"},
        {"procedure": "x" * 5000},
        {"truth": {"model": "models/small.toml"}},
        {"tune": {"setting": "rule.target", "objective": "catch"}},
        {"replicates": 2001},
        {"stock": "cod"},
        {"seat": "one/tuning"},
        {"set": {"years": 2000}},
    ],
    ids=lambda change: str(change)[:40],
)
def test_only_bounded_values_of_declared_settings_are_taken(client, workshop, change):
    response = client.post(
        "/api/look", content=json.dumps(request(**change)), headers={"content-type": "application/json"}
    )
    assert response.status_code == 400 and 0 < len(response.json()["error"]) <= 300
    assert "one" not in workshop.pool.schedule.seats


def test_large_malformed_and_excessive_requests_are_refused(client, monkeypatch):
    headers, large = {"content-type": "application/json"}, b" " * guards.MOST_BYTES + b"{}"
    for content, status in (
        (large[2:], 200),
        (large, 413),
        (iter([large[:9], large[9:]]), 413),
        (b"[" * 9000, 400),
        (b"\xff", 400),
    ):
        assert client.post("/api/outline", content=content, headers=headers).status_code == status
    assert client.post("/api/outline", content=b"{}", headers={"content-type": "text/plain"}).status_code == 415
    monkeypatch.setattr(schedule, "MOST_QUEUED", 100)
    response = client.post("/api/look", json=request(replicates=500))
    assert response.status_code == 429 and "Too much is queued" in response.json()["error"]


def test_only_the_page_is_served_and_only_to_this_computer(client):
    for path in ("/docs", "/redoc", "/openapi.json", "/study.toml", "/%2e%2e/app.py"):
        assert client.get(path).status_code == 404
    for host, status in (
        ("localhost:8750", 200),
        ("[::1]:8750", 200),
        ("other.test:8750", 403),
        ("127.0.0.1:1", 403),
        ("192.0.2.7:8750", 403),
    ):
        assert client.get("/", headers={"host": host}).status_code == status
    for origin, status in ((HOME, 200), ("http://other.test", 403), ("http://127.0.0.1:1", 403), ("null", 403)):
        assert client.post("/api/outline", json={}, headers={"origin": origin}).status_code == status
    assert "default-src 'self'" in client.get("/").headers["content-security-policy"]


def test_the_room_needs_the_token_and_still_checks_host_and_origin(workshop):
    token = guards.new_token()
    guest = client_of(make_app(workshop, Access(8750, token, ("chair.local",))), "http://192.0.2.7:8750")
    for query in ("", "?token=", f"?token={token[:-1]}", "?token=%C3%A9"):
        assert guest.get(f"/{query}").status_code == guest.post(f"/api/outline{query}", json={}).status_code == 401
    assert not guest.cookies
    assert guest.get(f"/?token={token}", headers={"host": "other.test:8750"}).status_code == 403
    assert guest.get(f"/?token={token}", headers={"host": "chair.local:8750"}).status_code == 200
    assert "HttpOnly; SameSite=Strict" in guest.get(f"/?token={token}").headers["set-cookie"]
    assert guest.post("/api/outline", json={}).json()["name"] == HOSTILE
    assert guest.post("/api/outline", json={}, headers={"origin": "http://192.0.2.8:8750"}).status_code == 403


def test_a_model_with_no_history_and_a_study_with_no_objectives_can_be_shown(tmp_path):
    with catalogue_of(EXAMPLES / "exact.toml", tmp_path / "pins.toml", years=1) as catalogue:
        name, model = next(iter(catalogue.tables)), next(iter(catalogue.study.operating_models))
        look = Look(**request(name, truth={"model": model, "what_ifs": {"natural_mortality": 1.5}}))
        shown = plain(views.results(catalogue, look, {name: futures_of(catalogue, name, look.truth, 2)}, 2))
    assert shown["fans"]["ssb"]["years"] == shown["future"]["years"] == [1]
    assert shown["fans"]["ssb"]["past"] is None and shown["future"]["past"]["ssb"] == []
