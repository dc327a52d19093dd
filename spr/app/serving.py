"""Puts the page, its transfers and its guard together, and serves them to this computer only."""

import base64
import hashlib
import os
import re
import secrets
import socket
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import shiny
import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount, Router
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spr import InputError
from spr.app import layout, transfers
from spr.app.fitting import Fitter
from spr.app.folder import Folder
from spr.app.session import connect

HOST = "127.0.0.1"
_REFUSAL = "Open the whole address that `spr app` printed. It is new each time that spr starts."


def run(path: Path, port: int, ready: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. `ready` is given the address. Port 0 is any that is free."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"port {port} cannot be used: {cause}. Choose another --port.") from None
    with listener:
        if path.exists() and not path.is_dir():
            raise InputError("is a file, but spr app needs a folder.", str(path))
        path.mkdir(parents=True, exist_ok=True)
        folder, port = Folder(path.resolve()), listener.getsockname()[1]
        with closing(Fitter(folder)) as fitter:
            token = secrets.token_urlsafe(24)
            site = Router([Mount(f"/{token}", _site(folder, fitter))])
            empty: Any = shiny.App(layout.page(folder, fitter), None).ui
            config = uvicorn.Config(
                Guard(site, port, token, empty["html"]),
                lifespan="off",
                log_level="warning",
                proxy_headers=False,
                # Reading a large file can take longer than a socket would wait for an answer.
                ws_ping_interval=None,
                timeout_graceful_shutdown=2,
            )
            ready(f"http://{HOST}:{port}/{token}/")
            with suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([listener])


def _site(folder: Folder, fitter: Fitter) -> Router:
    page = shiny.App(
        lambda request: layout.page(folder, fitter),
        lambda input, output, session: connect(input, folder, fitter),
        static_assets={"/static": Path(__file__).parent / "static"},
    )
    return Router([*transfers.routes(folder), Mount("", page)])


class Guard:
    """Lets through only the requests of the page that was opened with the printed address.

    The token leads every path. A cookie would also go to any other port of this computer.
    """

    def __init__(self, app: ASGIApp, port: int, token: str, empty_page: str) -> None:
        """Only the inline scripts of `empty_page`, which are Shiny's own, may run."""
        scripts = " ".join(map(_hash, re.findall(r"<script>(.*?)</script>", empty_page, re.S)))
        self._app, self._token = app, token.encode()
        # Browsers leave out the port where it is the usual one.
        self._host = HOST if port == 80 else f"{HOST}:{port}"
        self._headers = {
            "Content-Security-Policy": (
                f"default-src 'self'; connect-src 'self' ws://{self._host}; img-src 'self' data:; "
                "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; "
                f"frame-ancestors 'none'; script-src 'self' {scripts}"
            ),
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

    def _admits(self, scope: Scope) -> bool:
        headers, first = Headers(scope=scope), scope["path"].removeprefix("/").split("/")[0]
        return (
            secrets.compare_digest(first.encode(errors="replace"), self._token)
            # Another site's name may have been made to point at this computer.
            and headers.get("host") == self._host
            and headers.get("origin") in (None, f"http://{self._host}")
            # Shiny's own uploads have no limit and land outside the folder. The page has its own.
            and "/session/" not in scope["path"]
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        if self._admits(scope):
            await self._app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # Before it is accepted, this gives a 403.
        else:
            await PlainTextResponse(_REFUSAL, 403)(scope, receive, with_headers)


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
