"""Read a request's body, within the limit."""

from collections.abc import AsyncGenerator

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect


async def body_pieces(request: Request, max_bytes: int) -> AsyncGenerator[bytes, None]:
    """Refuse a long body by its declared length or, if it declares none, as soon as it passes the limit."""
    too_large = HTTPException(413, f"The body is larger than {max_bytes:,} bytes.")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise HTTPException(415, "Send the body without compression.")
    size = 0
    try:
        async for piece in request.stream():
            size += len(piece)
            if size > max_bytes:
                raise too_large
            yield piece
    except ClientDisconnect:
        raise HTTPException(400, "The body ended early.") from None
