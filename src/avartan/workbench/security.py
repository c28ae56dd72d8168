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
    cookie and redirects, so that the token leaves the address bar.
    """

    def __init__(self, app: ASGIApp, *, token: str) -> None:
        self.app, self._token = app, token
        # Browsers send a cookie to every port of its host. Each server needs a name of its own, and the
        # value must not give the token away.
        self._cookie_value = hmac.new(token.encode(), b"cookie", hashlib.sha256).hexdigest()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = self._intercept(HTTPConnection(scope)) or self.app
        await answer(scope, receive, send_with_headers)

    def _intercept(self, request: HTTPConnection) -> Response | None:
        """Return a refusal or a redirect, or None to pass the request on."""
        host = request.headers.get("host", "")
        if not _LOOPBACK.fullmatch(host):
            return _refusal("the workbench answers only at 127.0.0.1 and localhost")
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return _refusal("requests from other sites are refused")
        cross_site = request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        cookie_name = f"avartan-{host.rpartition(':')[2] if host[-1].isdigit() and ':' in host else 80}"
        in_query = _equal(request.query_params.get("token", ""), self._token)
        if in_query and request.scope["method"] == "GET" and request.scope["path"] in _PAGES:
            response = _redirect(request, cross_site=cross_site)
            response.set_cookie(cookie_name, self._cookie_value, httponly=True, samesite="strict")
            return response
        if cross_site:
            return _refusal("requests from other sites are refused")
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        in_header = scheme.lower() in ("token", "bearer") and _equal(credentials, self._token)
        if in_query or in_header or _equal(request.cookies.get(cookie_name, ""), self._cookie_value):
            return None
        return _refusal("the token is missing or wrong: open the address that `avartan serve` printed")


def refresh_page(address: str) -> str:
    """Return an HTML page that goes to `address` at once."""
    target = html.escape(address)
    return (
        f'<!doctype html><meta charset="utf-8"><meta http-equiv="refresh" content="0;url={target}">'
        f'<title>Avartan</title><a href="{target}">Open the workbench</a>\n'
    )


def _redirect(request: HTTPConnection, *, cross_site: bool) -> Response:
    rest = [(name, value) for name, value in request.query_params.multi_items() if name != "token"]
    address = request.scope["path"] + (f"?{urlencode(rest, quote_via=quote)}" if rest else "")
    # An HTTP redirect from the launch file or a notebook's link would stay cross-site, and lose the cookie.
    return HTMLResponse(refresh_page(address)) if cross_site else RedirectResponse(address, 303)


def _equal(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _refusal(message: str) -> Response:
    return JSONResponse({"error": message}, 403)
