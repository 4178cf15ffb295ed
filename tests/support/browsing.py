"""Browsers that can reach nothing but loopback, and a proxy that serves a site under a prefix."""

import contextlib
import os
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

BROWSERS = {
    "chromium": os.environ.get("GRAPHDB_CHROMIUM") or shutil.which("chromium"),
    "firefox": os.environ.get("GRAPHDB_FIREFOX") or shutil.which("firefox-esr") or shutil.which("firefox"),
}


def launch(playwright, name, downloads):
    """No name resolves in it. Files are saved to the folder `downloads`."""
    if name == "chromium":
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        return playwright.chromium.launch(
            executable_path=BROWSERS[name], args=flags, downloads_path=downloads
        )
    # This channel drives an ordinary Firefox, by WebDriver BiDi.
    settings = {
        "network.dns.disabled": True,
        "network.proxy.type": 0,
        "browser.download.alwaysOpenPanel": False,
    }
    settings |= {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
    return playwright.firefox.launch(
        channel="moz-firefox",
        executable_path=BROWSERS[name],
        firefox_user_prefs=settings,
        downloads_path=downloads,
    )


def downloaded(folder, button):
    """The bytes of the file that a click saves. Playwright hears of no download from Firefox."""
    before, deadline = set(folder.rglob("*")), time.monotonic() + 60
    button.click()
    while time.monotonic() < deadline:
        new = [path for path in set(folder.rglob("*")) - before if path.is_file()]
        if (
            len(new) == 1
            and new[0].suffix not in (".part", ".crdownload")
            and (content := new[0].read_bytes())
        ):
            return content
        button.page.wait_for_timeout(50)
    raise TimeoutError("no file was saved")


@contextlib.contextmanager
def proxy(target, prefix):
    """Yields its server, which has the `url`. A POST waits until the server's `gate` is set."""

    class Forwarding(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(prefix):
                server.strays.append(self.path)
                self.send_error(404)
                return
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            if self.command == "POST":
                gate = server.gate
                server.posted.release()
                gate.wait()
            path = "/" + self.path.removeprefix(prefix)
            answer = client.request(self.command, path, headers=self.headers.items(), content=body)
            with contextlib.suppress(ConnectionError):  # the page has dropped the request
                self.send_response(answer.status_code)
                for name, value in answer.headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(answer.content)

        do_POST = do_GET

        def log_message(self, *arguments):
            pass

    with (
        httpx.Client(base_url=target, timeout=120, trust_env=False) as client,
        ThreadingHTTPServer(("127.0.0.1", 0), Forwarding) as server,
    ):
        server.url, server.strays = f"http://127.0.0.1:{server.server_port}{prefix}", []
        server.gate, server.posted = threading.Event(), threading.Semaphore(0)
        server.gate.set()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
