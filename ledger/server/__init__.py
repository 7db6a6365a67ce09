"""HTTP: routes for stands and for readers."""

import socket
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
    keep_rejected: bool = False,
    log: Callable[[str], None] = print,
    **options: Any,
) -> None:
    """Serves until SIGINT or SIGTERM. With no `token` it is read-only.

    Off loopback, reading needs either token, unless `public`. The `options` are those of `Ledger.ingest`.
    """
    try:  # here, so that a missing extra is explained
        import uvicorn

        from ledger.server.access import Access
        from ledger.server.routes import create_app
        from ledger.server.upkeep import flushing, reading_options
    except ImportError as error:
        raise missing_extra("server", "The server") from error

    reading = reading_options(book, options)
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        loopback = ip_address(address[0]).is_loopback
        if not (loopback or public or token or read_token):
            raise InputError(f"Others can reach {host}, so set LEDGER_READ_TOKEN or LEDGER_TOKEN, or pass --public.")
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError, OverflowError) as error:
        raise LedgerError(
            f"Cannot listen on {host}:{port}: {getattr(error, 'strerror', error)}. Check --host and --port."
        ) from None
    with listener:
        # Accepted sockets inherit it. Without it, each reply's body waits for its headers to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        app = create_app(
            book, Access(token, read_token, public, loopback), keep_rejected=keep_rejected, options=reading
        )
        shown = f"[{host}]" if ":" in host else host
        log(
            f"Serving on http://{shown}:{listener.getsockname()[1]}"
            + ("" if token else " (read-only: LEDGER_TOKEN is not set)")
        )
        config = uvicorn.Config(app, log_level="warning", lifespan="off", timeout_graceful_shutdown=30)
        with flushing(book):
            uvicorn.Server(config).run([listener])
