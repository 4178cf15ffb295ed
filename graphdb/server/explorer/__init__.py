"""The page at `/`: its files, and the routes that only it uses. Those are no part of the API."""

from importlib import resources
from pathlib import PurePath

import graphdb
from graphdb.server.explorer import views
from graphdb.server.policy import Policy
from graphdb.server.responses import Response, Route

_TYPES = {".html": b"text/html", ".js": b"text/javascript", ".css": b"text/css"}
# Pictures are shown as images, in which an SVG can run no script. Trusted types refuse any use of innerHTML.
_CONTENT_SECURITY_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src blob: data:; "
    b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = (
    (b"content-security-policy", _CONTENT_SECURITY_POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-cache"),
)


def pages() -> dict[str, Response]:
    """By path."""
    return {
        "/" + file.name.removesuffix("index.html"): Response(
            200, file.read_bytes(), kind + b"; charset=utf-8", _HEADERS
        )
        for file in (resources.files(__name__) / "page").iterdir()
        if (kind := _TYPES.get(PurePath(file.name).suffix))
    }


def routes(db: graphdb.Database, policy: Policy) -> list[Route]:
    explorer = views.Explorer(db, policy)
    return [
        Route("GET", "/explorer/about", explorer.about, None, None),
        Route("POST", "/explorer/page", explorer.page, views.PageBody, None),
        Route("POST", "/explorer/view", explorer.view, views.ViewBody, None),
        Route("POST", "/explorer/download", explorer.download, views.DownloadBody, None, is_download=True),
    ]
