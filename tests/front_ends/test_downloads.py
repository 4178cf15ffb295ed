"""The explorer's downloads, beside other requests."""

import asyncio
import threading

from graphdb.database.tabular import Tabular
from graphdb.server.app import App
from graphdb.server.policy import Policy


def test_a_long_download_holds_up_nothing_and_ends_when_its_client_goes(db, monkeypatch):
    """The file's rows come only as the test lets them, so no time is measured."""
    has_begun, may_go_on, rows = threading.Event(), threading.Event(), []

    def slowly(self, format):
        for number in range(1000):
            has_begun.set()
            may_go_on.wait()
            rows.append(number)
            yield {"key": str(number)}

    db.add("ethanol", "CCO")
    monkeypatch.setattr(Tabular, "_table", slowly)
    app = App(db, Policy("127.0.0.1", False, None, (), 1 << 20, 10, 10))

    async def post(path, body, leaving):
        messages, sent = [{"type": "http.request", "body": body}], []
        headers = [(b"host", b"localhost"), (b"content-type", b"application/json")]

        async def receive():
            return messages.pop() if messages else await leaving.wait() and {"type": "http.disconnect"}

        async def send(message):
            sent.append(message)

        await app({"method": "POST", "path": path, "headers": headers}, receive, send)
        return sent[0]["status"]

    async def run():
        leaving = asyncio.Event()
        downloads = [
            asyncio.create_task(post("/explorer/download", b'{"format": "csv"}', leaving)) for _ in range(50)
        ]
        await asyncio.to_thread(has_begun.wait)
        assert await post("/search", b'{"key": "ethanol"}', leaving) == 200
        leaving.set()
        await asyncio.sleep(0.01)
        may_go_on.set()
        return await asyncio.gather(*downloads)

    assert asyncio.run(run()) == [422] * 50 and len(rows) == 50
