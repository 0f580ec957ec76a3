"""Who may ask, and how much: checks made on every request before it reaches a route."""

import hmac
import ipaddress
import json
import secrets
from dataclasses import dataclass

from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 32_000

_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def refusal(status: int, message: str) -> Response:
    return Response(json.dumps({"error": message}), status, media_type="application/json")


def new_token() -> str:
    """About 80 bits, in characters that cannot be mistaken on a projector."""
    return "".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(16))


@dataclass(frozen=True)
class Access:
    """With no `token`, only this computer is served. With one, so is the room, by address or by `names`."""

    port: int
    token: str | None = None
    names: tuple[str, ...] = ()

    def knows(self, host: str) -> bool:
        """Any other name may be a stranger's that has been pointed at this computer."""
        name = host.removesuffix(f":{self.port}")
        if name == host and self.port != 80:
            return False
        try:
            address = ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
        except ValueError:
            return name in ("localhost", *self.names)
        return address.is_loopback or self.token is not None

    def admits(self, offered: str | None) -> bool:
        return self.token is None or hmac.compare_digest((offered or "").encode(errors="replace"), self.token.encode())


class Guard:
    """ASGI middleware. The token comes once in the link, and from then on in a cookie."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app, self.access, self.cookie = app, access, f"mse_workshop_{access.port}"

    def _fault(self, request: HTTPConnection) -> Response | None:
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        if not self.access.knows(host):
            return refusal(403, "This Host is not served. Use the link that the workshop printed.")
        if origin is not None and origin.lower() != f"http://{host}":
            return refusal(403, "Requests from another Origin are refused.")
        if not any(map(self.access.admits, (request.query_params.get("token"), request.cookies.get(self.cookie)))):
            return refusal(401, "This workshop needs its token. Use the whole link that it printed.")
        is_json = request.headers.get("content-type", "").partition(";")[0].strip() == "application/json"
        if request.scope["method"] == "POST" and not is_json:
            return refusal(415, "Only JSON is accepted.")
        return None

    async def _body(self, receive: Receive) -> bytes | None:
        """None if it is too large. Bytes are counted as they come, whatever length was declared."""
        body, more = b"", True
        while more and len(body) <= MOST_BYTES:
            message = await receive()
            body, more = body + message.get("body", b""), message.get("more_body", False)
        return body if len(body) <= MOST_BYTES else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        request, headers = HTTPConnection(scope), dict(_HEADERS)
        fault = self._fault(request)
        body = None if fault else await self._body(receive)
        if self.access.token is not None and fault is None:
            headers["set-cookie"] = f"{self.cookie}={self.access.token}; HttpOnly; SameSite=Strict; Path=/"
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = [(key.encode(), value.encode()) for key, value in headers.items()]
                message = {**message, "headers": [*message["headers"], *added]}
            await send(message)

        if fault is None and body is None:
            fault = refusal(413, f"The request is too large: the most is {MOST_BYTES:,} bytes.")
        await (fault or self.app)(scope, replay, with_headers)
