"""The page holds members' data, so only its own requests, under its own name, get an answer."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
HEADERS = {
    # Charts and tables carry their styles inline. No script but the page's own may run.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        names = (LOOPBACK, "localhost")
        self.hosts = {f"{name}:{port}" for name in names}
        if port == 80:
            self.hosts.update(names)

    def _refusal(self, method: str, headers: Headers) -> str | None:
        host = headers.get("host", "")
        # Another site can point its own name at this machine, and the browser would then trust it.
        if host not in self.hosts:
            return "This page answers only at the address that popfund printed."
        origin = headers.get("origin", f"http://{host}")
        if origin != f"http://{host}" or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            return "This page does not answer other sites. Paste its address into the browser."
        # No form can send JSON, and no other site's script can without leave.
        if method == "POST" and headers.get("content-type", "").partition(";")[0] != "application/json":
            return "This page takes only JSON."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = self._refusal(scope["method"], Headers(scope=scope))
        respond = self.app if refusal is None else PlainTextResponse(refusal, 403)
        await respond(scope, receive, send_with_headers)
