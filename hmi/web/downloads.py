"""Sending a table as a file, without ever holding it whole."""

from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from time import monotonic
from uuid import UUID

from asgiref.sync import sync_to_async
from django.core.handlers.asgi import ASGIRequest
from django.db import Error
from django.http import HttpRequest, StreamingHttpResponse
from django.utils.http import content_disposition_header

from historian.exports.sheets import Format, Table, write
from hmi.models import Download

_NOTE_SECONDS = 0.5


def download(request: HttpRequest, table: Table, form: Format, name: str) -> StreamingHttpResponse:
    return stream(request, write(table, form), form.media_type, f"{name}.{form.suffix}")


def stream(request: HttpRequest, pieces: Iterator[bytes], media_type: str, file_name: str) -> StreamingHttpResponse:
    # Under ASGI, Django would collect a plain iterator into a list before it sent anything.
    content = _stepwise(pieces) if isinstance(request, ASGIRequest) else pieces
    safe_name = "".join(letter if letter.isalnum() or letter in " -_." else "_" for letter in file_name)
    disposition = content_disposition_header(as_attachment=True, filename=safe_name) or ""
    return StreamingHttpResponse(content, content_type=media_type, headers={"Content-Disposition": disposition})


async def _stepwise(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    def step() -> bytes | None:
        return next(pieces, None)

    try:
        while (piece := await sync_to_async(step)()) is not None:
            yield piece
    finally:
        await sync_to_async(getattr(pieces, "close", lambda: None))()


class Progress:
    """Notes how far a download is, under a key that its page made up, for any web process to report."""

    def __init__(self, key: UUID | None) -> None:
        self._key = key
        self._due = 0.0

    def __call__(self, share: float) -> None:
        if self._key and (share == 1 or monotonic() >= self._due):
            self._due = monotonic() + _NOTE_SECONDS
            with suppress(Error):  # an export is most wanted when the disk is full
                Download(self._key, share).save()
