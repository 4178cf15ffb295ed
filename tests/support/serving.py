"""A real server process, on loopback."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx


@contextlib.contextmanager
def serving(path, *flags, stop=signal.SIGTERM, **env):
    command = [sys.executable, "-m", "graphdb", "serve", str(path), "--port", "0", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | env) as process:
        try:
            url = next(
                match[0] for line in process.stderr if (match := re.search(r"http://127\.0\.0\.1:\d+", line))
            )
            with (
                ThreadPoolExecutor(1) as pool,
                httpx.Client(base_url=url, timeout=120, trust_env=False) as client,
            ):
                logged = pool.submit(process.stderr.read)
                try:
                    client.server_pid = process.pid
                    yield client
                finally:
                    process.send_signal(stop)
            assert process.wait(60) == 0
            assert "Traceback" not in logged.result()
        finally:
            process.kill()
