from typing import Any

from django.db import models
from django.db.models import Expression, Value
from django.db.models.functions import Concat, Left, StrIndex

from devices.messages import SEPARATOR, deserialize, serialize


class MessageField(models.TextField):
    """A text column that keeps a Message's template and values after its English. Ordinary text is stored as it is."""

    def from_db_value(self, value: str | None, *_context: Any) -> str | None:
        return value and deserialize(value)

    def get_prep_value(self, value: Any) -> Any:
        text = super().get_prep_value(value)
        # A message may quote anything that was sent, and PostgreSQL stores neither a NUL nor half of a surrogate pair.
        return text and serialize(text).replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="replace").decode()


def english_of(field: str) -> Expression:
    """The English alone of a MessageField, for searching."""
    whole = Concat(field, Value(SEPARATOR), output_field=models.TextField())
    return Left(whole, StrIndex(whole, Value(SEPARATOR)), output_field=models.TextField())
