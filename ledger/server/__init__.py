"""HTTP: routes for stands and for readers."""

import socket
import threading
from collections.abc import Callable
from ipaddress import ip_address
from typing import TYPE_CHECKING, Any

from ledger.model.errors import InputError, LedgerError, missing_extra

if TYPE_CHECKING:
    from ledger.book import Ledger


def serve(
    book: "Ledger",
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    token: str | None = None,
    read_token: str | None = None,
    public: bool = False,
    private: bool = False,
    keep_rejected: bool = False,
    stop: threading.Event | None = None,
    log: Callable[[str], None] = print,
    **options: Any,
) -> None:
    """Serves until SIGINT, SIGTERM or `stop`. Writing needs `token`, or one of the ledger's named tokens.

    Reading needs any token, unless it is `public`, or the reader is on this machine, the ledger has no named tokens
    and it is not `private`. The `options` are those of `Ledger.ingest`.
    """
    try:  # here, so that a missing extra is explained
        import uvicorn

        from ledger.server.access import Access
        from ledger.server.parsing import Connection
        from ledger.server.routes import create_app
        from ledger.server.upkeep import looking_after, reading_options
    except ImportError as error:
        raise missing_extra("server", "The server") from error

    reading = reading_options(book, options)
    has_named = bool(book.tokens())
    has_any = bool(token or read_token or has_named)
    if private and (public or not has_any):
        raise InputError("--private needs a token to ask for, and cannot go with --public. See `ledger token add`.")
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        loopback = ip_address(address[0]).is_loopback
        if not (loopback or public or has_any):
            raise InputError(f"Others can reach {host}, so add a token, set LEDGER_READ_TOKEN, or pass --public.")
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError, OverflowError) as error:
        raise LedgerError(
            f"Cannot listen on {host}:{port}: {getattr(error, 'strerror', error)}. Check --host and --port."
        ) from None
    with listener:
        # Accepted sockets inherit it. Without it, each reply's body waits for its headers to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        app = create_app(
            book,
            Access(token, read_token, public, loopback, private),
            keep_rejected=keep_rejected,
            options=reading,
            is_stopping=lambda: server.should_exit,
        )
        shown = f"[{host}]" if ":" in host else host
        url = f"http://{shown}:{listener.getsockname()[1]}"
        log(
            f"Serving on {url}"
            + ("" if token or has_named else " (read-only: LEDGER_TOKEN is not set, and the ledger has no tokens)")
        )
        log(f"The board of stands is at {url}/board")
        if read_token and loopback and not (public or private or has_named):
            log(
                "Readers on this machine are still let in with no token, as is a proxy that does not show itself. "
                "To ask everyone, pass --private."
            )
        config = uvicorn.Config(
            app,
            http=Connection,
            log_level="warning",
            access_log=False,
            server_header=False,
            lifespan="off",
            timeout_graceful_shutdown=30,
        )
        server: uvicorn.Server = uvicorn.Server(config)
        with looking_after(book, server, stop or threading.Event()):
            server.run([listener])
