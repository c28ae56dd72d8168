"""ASGI middleware that admits only the token's holder, on a loopback name, from the workbench's own pages."""

import hashlib
import hmac
import html
import re
from urllib.parse import quote, urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Any other name may be DNS rebinding. Any port is right, since `ssh -L` can change it.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.ASCII | re.IGNORECASE)
_PAGES = ("/", "/recording")
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Content-Security-Policy": "frame-ancestors 'none'",  # the rest is in each page, which knows its hashes
}


class Guard:
    """Wraps an app: refuses what fails a check with status 403, and adds security headers to every response.

    The token is taken from `?token=` or `Authorization: token ...`. A page that is opened with it sets a
    cookie, and redirects a browser so that the token leaves the address bar.
    """

    def __init__(self, app: ASGIApp, *, token: str) -> None:
        self.app, self._token = app, token
        self._cookie = hmac.new(token.encode(), b"cookie", hashlib.sha256).hexdigest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        request, headers = HTTPConnection(scope), dict(_HEADERS)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(headers)
            await send(message)

        answer = self.app
        if cause := self._objection(request):
            answer = JSONResponse({"error": cause}, 403)
        elif self._opens_page(request):
            headers["Set-Cookie"] = (
                f"{_cookie_name(request)}={self._cookie}; HttpOnly; Path=/; SameSite=Strict"
            )
            if "text/html" in request.headers.get("accept", ""):  # a script may keep no cookies
                answer = _without_token(request)
        await answer(scope, receive, send_with_headers)

    def _objection(self, request: HTTPConnection) -> str | None:
        """Return why the request is refused, or None if it is not."""
        host = request.headers.get("host", "")
        if not _LOOPBACK.fullmatch(host):
            return "the workbench answers only at 127.0.0.1 and localhost"
        foreign = request.headers.get("origin", f"http://{host}") != f"http://{host}"
        if foreign or (_is_cross_site(request) and not self._opens_page(request)):
            return "requests from other sites are refused"
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        if (
            _equal(request.query_params.get("token", ""), self._token)
            or (scheme.lower() in ("token", "bearer") and _equal(credentials, self._token))
            or _equal(request.cookies.get(_cookie_name(request), ""), self._cookie)
        ):
            return None
        return "the token is missing or wrong: open the address that `avartan serve` printed"

    def _opens_page(self, request: HTTPConnection) -> bool:
        """Whether this is a request for a page, with the token in its address."""
        is_page = request.scope["method"] == "GET" and request.scope["path"] in _PAGES
        return is_page and _equal(request.query_params.get("token", ""), self._token)


def refresh_page(address: str) -> str:
    """Return an HTML page that goes to `address` at once."""
    target = html.escape(address)
    return (
        f'<!doctype html><meta charset="utf-8"><meta http-equiv="refresh" content="0;url={target}">'
        f'<link rel="icon" href="data:,"><title>Avartan</title><a href="{target}">Open the workbench</a>\n'
    )


def _without_token(request: HTTPConnection) -> Response:
    rest = [(name, value) for name, value in request.query_params.multi_items() if name != "token"]
    address = request.scope["path"] + (f"?{urlencode(rest, quote_via=quote)}" if rest else "")
    # An HTTP redirect from the launch file or a notebook's link would stay cross-site, and lose the cookie.
    return HTMLResponse(refresh_page(address)) if _is_cross_site(request) else RedirectResponse(address, 303)


def _equal(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _is_cross_site(request: HTTPConnection) -> bool:
    return request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")


def _cookie_name(request: HTTPConnection) -> str:
    """Browsers send a cookie to every port of its host, so each server needs a name of its own."""
    return "avartan-" + re.sub(r"\W", "-", request.headers["host"])
