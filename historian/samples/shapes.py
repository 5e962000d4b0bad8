"""Storing and loading the shapes of frames."""

import hashlib
from collections.abc import Iterable

from devices.frames import Shape
from historian.models import StoredShape
from historian.samples.queries import fetch, listed


def shape_ids(texts: Iterable[str]) -> dict[str, int]:
    """Returns the id of each shape by its text, and stores those that are new."""
    digests = {hashlib.sha256(text.encode()).hexdigest(): text for text in texts}
    slots = ", ".join(["%s"] * len(digests))
    ids = dict(fetch(f"SELECT digest, id FROM historian_storedshape WHERE digest IN ({slots})", *digests))
    for digest in digests.keys() - ids:
        ids[digest] = StoredShape.objects.get_or_create({"text": digests[digest]}, digest=digest)[0].pk
    return {text: ids[digest] for digest, text in digests.items()}


def load_shapes(ids: Iterable[int]) -> dict[int, Shape]:
    rows = fetch(f"SELECT id, text FROM historian_storedshape WHERE id IN {listed(ids)}")
    return {pk: Shape.parse(text) for pk, text in rows}
