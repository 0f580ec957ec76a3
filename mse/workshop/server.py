"""Starting and stopping the server."""

import errno
import ipaddress
import signal
import socket
import threading
import webbrowser
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import joblib
import uvicorn

from mse import registry
from mse.api.common import about, check_jobs, say
from mse.compiled import announce_compilation
from mse.errors import InputError
from mse.workshop.app import make_app
from mse.workshop.catalogue import Catalogue
from mse.workshop.guards import Access, new_token
from mse.workshop.pins import Pins
from mse.workshop.requests import MOST_REPLICATES
from mse.workshop.session import Workshop
from mse.workshop.source import Source

USUAL_PORT = 8750

#: More would seldom be kept busy, and each takes memory.
USUAL_MOST_WORKERS = 8


def listen(address: str, port: int | None) -> socket.socket:
    """With no `port`, the usual one or, if that is taken, any that is free."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"port: must be from 0 to 65535, not {port}")
    try:
        return socket.create_server((address, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(address, 0)
        said = str(error.strerror).partition(" (while")[0]  # os.strerror does not know Windows' socket errors
        cause = "another program is using it" if error.errno == errno.EADDRINUSE else said
        raise InputError(f"port {port}: {cause}; choose another with --port, or leave that out") from None


def pins_path(study: str, path: Path) -> Path:
    """Beside the study file; for a bundled scenario, in the working folder."""
    return path.with_name(f"{path.stem}.pins.toml") if Path(study).suffix else Path(f"{Path(study).name}.pins.toml")


def _room_names() -> tuple[str, ...]:
    """This computer's addresses on its networks, as far as it knows them, and then its names."""
    name, addresses = socket.gethostname().lower(), []
    with suppress(OSError):
        addresses = [each for each in socket.gethostbyname_ex(name)[2] if not ipaddress.ip_address(each).is_loopback]
    return *addresses, *dict.fromkeys([f"{name.partition('.')[0]}.local", name])


class _Server(uvicorn.Server):
    workshop: Workshop

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.workshop.pool.close()  # first, as that releases the requests that wait for news
        await super().shutdown(sockets)


def server_for(workshop: Workshop, access: Access) -> uvicorn.Server:
    settings: dict[str, Any] = {"lifespan": "off", "ws": "none", "proxy_headers": False, "log_level": "warning"}
    settings |= {"limit_concurrency": 400, "timeout_graceful_shutdown": 5, "timeout_keep_alive": 60}
    server = _Server(uvicorn.Config(make_app(workshop, access), **settings))
    server.workshop = workshop
    return server


def serve(
    study: str,
    changes: Mapping[str, Any],
    *,
    port: int | None,
    room: bool,
    pins: Path | None,
    jobs: int | None,
    browser: bool,
) -> None:
    """Serve a study until Ctrl-C. Whatever is wrong with it is refused before the page opens."""
    check_jobs(jobs)
    workers = {None: min(joblib.cpu_count(), USUAL_MOST_WORKERS), -1: joblib.cpu_count()}.get(jobs) or jobs or 1
    path = registry.resolve(study, "study")
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        listening = stack.enter_context(listen("0.0.0.0" if room else "127.0.0.1", port))
        with announce_compilation(say):
            source = Source(path, changes)
            pinned = stack.enter_context(closing(Pins(pins or pins_path(study, path))))
            with about(study):
                workshop = stack.enter_context(closing(Workshop(Catalogue(source, pinned), workers, say)))
        port = listening.getsockname()[1]
        access = Access(port, new_token(), _room_names()) if room else Access(port)
        ending = f":{port}/" + (f"?token={access.token}" if room else "")
        print(f"The workshop is at http://127.0.0.1{ending}", flush=True)
        for name in access.names:
            print(f"For the room: http://{name}{ending}", flush=True)
        if source.study.replicates > MOST_REPLICATES:
            say(f"A workshop runs up to {MOST_REPLICATES:,} replicates, so it uses the first {MOST_REPLICATES:,}.")
        say(f"Pinned candidates are kept in {pinned.path.resolve()}\nWarming up. Press Ctrl-C to stop.")
        if browser:
            threading.Thread(target=webbrowser.open, args=(f"http://127.0.0.1{ending}",), daemon=True).start()
        server_for(workshop, access).run([listening])
    say("The workshop has stopped.")
