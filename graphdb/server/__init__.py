"""`gdb serve`: the public API over HTTP."""

from graphdb.util.imports import require

for _module in ("fastapi", "uvicorn"):
    require(_module, extra="server", package="fastapi uvicorn", purpose="the HTTP routes")
