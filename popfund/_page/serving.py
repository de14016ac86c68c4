"""Runs the page's server beside the caller, on this machine's loopback address."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from popfund._errors import InputError
from popfund._page.guard import LOOPBACK
from popfund._page.server import application
from popfund._page.what_if import WhatIf


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"port {port} cannot be used: {reason}; choose another, or leave it out") from None
    # Each answer is sent in two parts, and the second would otherwise wait some 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def serving(what_if: WhatIf, port: int) -> Iterator[str]:
    """Gives the page's address. The server has a thread of its own, so a notebook's event loop is no bar."""
    with _listening(port) as listener:
        port = listener.getsockname()[1]
        settings = uvicorn.Config(
            application(what_if, port), ws="none", lifespan="off", log_config=None, proxy_headers=False
        )
        server = uvicorn.Server(settings)
        threads = [
            threading.Thread(target=server.run, args=([listener],), daemon=True),
            threading.Thread(target=what_if.differentiate, daemon=True),
        ]
        for thread in threads:
            thread.start()
        try:
            yield f"http://{LOOPBACK}:{port}/"
        finally:
            server.should_exit = True
            what_if.helpers.stop()
            for thread in threads:
                thread.join()
