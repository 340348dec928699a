"""Who may read the feed."""

import base64
import hmac
import ipaddress
from urllib.parse import parse_qsl, urlencode, urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Names that nobody can register, and that so cannot be a web site's.
_HOME_SUFFIXES = (".local", ".lan", ".home", ".home.arpa", ".internal")
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"referrer-policy", b"no-referrer"),
    (b"x-content-type-options", b"nosniff"),
]


def is_loopback(host: str) -> bool:
    """Whether the name or address can only mean this machine."""
    address = _address(host)
    return address.is_loopback if address else host == "localhost" or host.endswith(".localhost")


class Guard:
    """Asks for the token if there is one, and otherwise for a host name that is the user's own.

    A web site can point its name at this machine, and its pages could then read the feed as their own.
    They would have to send that name as the Host, and they would not have the token.
    """

    def __init__(self, app: ASGIApp, host: str, loopback: bool, token: str) -> None:
        self._app, self._host, self._loopback, self._token = app, host.lower(), loopback, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        query = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
        refusal = self._refusal(Headers(scope=scope), dict(query).get("token", ""))
        onward = {
            **scope,
            # The token stops here, so that no error or redirection can repeat it.
            "query_string": urlencode([pair for pair in query if pair[0] != "token"]).encode(),
            # Monitors ask with HEAD. The server drops the body.
            "method": "GET" if scope["method"] == "HEAD" else scope["method"],
        }
        await (refusal or self._app)(onward, receive, send_with_headers)

    def _refusal(self, headers: Headers, query_token: str) -> JSONResponse | None:
        if self._token:
            offered = (query_token.encode(), _header_token(headers.get("authorization", "")))
            if any(hmac.compare_digest(token, self._token) for token in offered):
                return None
            message = "This feed needs its token: as a Bearer token, as the password, or as ?token=."
            return JSONResponse({"detail": message}, 401, {"WWW-Authenticate": 'Basic realm="elmcast"'})
        if self._is_own_name(headers.get("host", "")):
            return None
        message = "This feed does not answer to that host name. Use its address, or set feed_token."
        return JSONResponse({"detail": message}, 403)

    def _is_own_name(self, header: str) -> bool:
        try:
            name = (urlsplit(f"//{header}").hostname or "").removesuffix(".")
        except ValueError:
            return False
        if is_loopback(name) or name == self._host:
            return True
        return not self._loopback and (
            bool(_address(name)) or "." not in name or name.endswith(_HOME_SUFFIXES)
        )


def _header_token(authorization: str) -> bytes:
    """A Bearer token, or the password that a browser asked its user for."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode("latin-1")
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
