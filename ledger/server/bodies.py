"""Requests' bodies: bounded, and heard out even when they are refused."""

from contextlib import suppress

import anyio
from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ledger.ingest.messages import MAX_REQUEST_BYTES

_SILENCE_SECONDS, _LONGEST_SECONDS = 2, 30


async def body_of(request: Request) -> bytes:
    too_large = HTTPException(413, "The body is past the limit of 16 MiB. Send it in parts.", {"Connection": "close"})
    if int(request.headers.get("content-length", 0)) > MAX_REQUEST_BYTES:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_REQUEST_BYTES:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The body was cut off.") from None
    return bytes(body)


class HearOut:
    """Closing a connection that is still being written to resets it, and the sender never sees the answer.

    So the answer goes at once, but is not ended until the rest of the body has been read and thrown away.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_heard = scope.get("method") != "POST"

        async def noting() -> Message:
            nonlocal is_heard
            message = await receive()
            is_heard = not message.get("more_body")
            return message

        async def ending_late(message: Message) -> None:
            if not is_heard and message["type"] == "http.response.body" and not message.get("more_body"):
                await send({**message, "more_body": True})
                with anyio.move_on_after(_LONGEST_SECONDS), suppress(TimeoutError):
                    while not is_heard:
                        with anyio.fail_after(_SILENCE_SECONDS):
                            await noting()
                message = {"type": "http.response.body"}
            await send(message)

        await self._app(scope, noting, ending_late)
