"""Serves the three notebooks on this machine, and opens the first in a browser."""

import os
import socket
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import marimo
import uvicorn
from shared import PAGES

_HOST, _USUAL_PORT = "127.0.0.1", 2718


def main() -> None:
    os.environ["CONNECTOR_NOTEBOOK_LINKS"] = "1"
    os.environ["MARIMO_SERVER_SKIP_UPDATE_CHECK"] = "1"
    pages = marimo.create_asgi_app(quiet=True, include_code=True)
    for name, (address, _) in PAGES.items():
        notebook = Path(__file__).with_name(f"{name}.py")
        pages = pages.with_app(path=address.rstrip("/"), root=str(notebook))
    server = uvicorn.Server(
        uvicorn.Config(pages.build(), log_level="warning", timeout_graceful_shutdown=2)
    )
    try:
        listener = socket.create_server((_HOST, _USUAL_PORT))
    except OSError:
        listener = socket.create_server((_HOST, 0))
    url = f"http://{_HOST}:{listener.getsockname()[1]}"
    print(f"The notebooks are at {url} (Ctrl-C stops them)", flush=True)
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.run([listener])
    # marimo leaves threads of its pages waiting, and Python would wait for them.
    os._exit(0)


if __name__ == "__main__":
    main()
