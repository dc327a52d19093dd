"""The guard and the transfers, called as a server would call them, with no socket."""

import asyncio
import io
import json
import shutil
from urllib.parse import urlencode

import pandas as pd
import pytest

pytest.importorskip("shiny")

from starlette.responses import PlainTextResponse
from starlette.routing import Router

from spr.app import transfers
from spr.app.serving import Guard
from tests.released.surface import STORED

OURS = {"host": "127.0.0.1:8000", "origin": "http://127.0.0.1:8000"}


def call(app, path, *, kind="http", headers=OURS, query="", chunks=(b"",)):
    scope = {"type": kind, "method": "POST", "path": path, "query_string": query.encode()}
    scope["headers"] = [(key.encode(), value.encode()) for key, value in headers.items()]
    waiting, sent = list(chunks), []

    async def receive():
        return {"type": "http.request", "body": waiting.pop(0), "more_body": bool(waiting)}

    async def send(message):
        sent.append(message)

    asyncio.run(app(scope, receive, send))
    return sent


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("path", "headers", "admitted"),
    [
        ("/token/", OURS, True),
        ("/token/websocket/", {"host": OURS["host"]}, True),
        ("/", OURS, False),
        ("/websocket/", OURS, False),
        ("/tokens/", OURS, False),
        ("/tökén/token/", OURS, False),
        ("/token/session/1/upload/2", OURS, False),
        ("/token/", OURS | {"origin": "http://127.0.0.1:8001"}, False),
        ("/token/", OURS | {"origin": "null"}, False),
        ("/token/", {"host": "elsewhere.invalid:8000"}, False),
    ],
)
def test_only_our_own_page_gets_through(kind, path, headers, admitted):
    reached = []

    async def inner(scope, receive, send):
        reached.append(scope["path"])
        await PlainTextResponse("")(scope, receive, send)

    first, *_ = call(Guard(inner, 8000, "token", ""), path, kind=kind, headers=headers)
    assert bool(reached) == admitted
    if not admitted:
        assert first["type"] == "websocket.close" if kind == "websocket" else first["status"] == 403


def test_uploads_stay_inside_and_under_the_limit(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(transfers, "MAX_FILE_BYTES", 2_000_000)

    def upload(name, *chunks):
        app, query = Router(transfers.routes(folder)), urlencode({"name": name})
        return json.loads(call(app, "/upload", query=query, chunks=chunks)[1]["body"])

    assert upload("../deer.csv", b"a,", b"b") == {"name": "deer.csv"}
    too_large = upload("deer.csv", b"x" * 2_000_000, b"x")
    assert too_large == {"error": "deer.csv: is larger than the limit of 2 MB."}
    assert upload("deer.csv", b"") == {"error": "deer.csv: is empty."}
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [folder.path / "deer.csv"]
    assert (folder.path / "deer.csv").read_text() == "a,b"


def test_the_workbook_of_an_old_fit_says_that_it_is_out_of_date(folder):
    folder.open_example()
    shutil.copy(STORED / "run" / "fit.json", folder.copy_for_a_fit())

    def sheets_that_warn():
        content = transfers._make(transfers.WORKBOOK, folder, folder.last_fit())
        sheets = pd.read_excel(io.BytesIO(content), None, engine="openpyxl")
        return [name for name, sheet in sheets.items() if "out of date" in sheet.to_csv()]

    assert not sheets_that_warn()
    (folder.path / "synthetic_effort.csv").unlink()
    assert sheets_that_warn()
