"""Text for people that keeps its template and values, so that it can be translated when it is shown.

Drivers, links and file readers know neither Django nor who will read what they say, and much of it is stored first.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import reduce
from typing import Any, Self

# In stored text, this ASCII record separator stands between the English and the JSON.
SEPARATOR = "\x1e"
_FORMAT_VERSION = 1


class Message(str):
    """A string in English that remembers how it was made: `Message("{key} is read-only.", key=item.key)`.

    The template is a gettext message id, and has only plain `{name}` fields. A value that is itself a Message, or
    whose `str()` is one, is translated in turn. Any other is copied, so a name that a person typed is never altered.

    String operations give an ordinary string, which would stay English. Put messages together with `sentences`,
    `listed` and `lines`, or as the values of another.
    """

    template: str
    values: Mapping[str, str]

    def __new__(cls, template: str, /, **values: object) -> Self:
        texts = {name: _text_of(value) for name, value in values.items()}
        message = super().__new__(cls, template.format_map(texts) if texts else template)
        message.template, message.values = template, texts
        return message

    def __str__(self) -> Self:
        """Gives itself, so that `str(error)` keeps the message that the error was raised with."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return deserialize, (serialize(self, always=True),)

    def translated(self, gettext: Callable[[str], str]) -> str:
        if not self.values:
            return gettext(self.template) if self else ""
        values = {name: _translated(value, gettext) for name, value in self.values.items()}
        try:
            return gettext(self.template).format_map(values)
        except (KeyError, IndexError, ValueError):  # a mistake in a translation must not break its page
            return self.template.format_map(values)


class JoinedMessage(Message):
    """Several parts in a row. Its template says how a language joins two of them."""

    parts: tuple[str, ...]

    def __new__(cls, template: str, parts: Iterable[object]) -> Self:
        texts = tuple(filter(None, map(_text_of, parts)))
        message = str.__new__(cls, _join(template, texts))
        message.template, message.values, message.parts = template, {}, texts
        return message

    def translated(self, gettext: Callable[[str], str]) -> str:
        return _join(gettext(self.template), [_translated(part, gettext) for part in self.parts])


def sentences(*parts: object) -> JoinedMessage:
    """Joins sentences, leaving out the empty ones."""
    return JoinedMessage("{first} {second}", parts)


def listed(parts: Iterable[object]) -> JoinedMessage:
    return JoinedMessage("{first}, {second}", parts)


def alternatives(parts: Iterable[object]) -> JoinedMessage:
    return JoinedMessage("{first} or {second}", parts)


def lines(parts: Iterable[object]) -> JoinedMessage:
    return JoinedMessage("{first}\n{second}", parts)


def serialize(text: str, *, always: bool = False) -> str:
    """Makes an ordinary string that `deserialize` turns back. It begins with the English, for whoever reads a table.

    Text without values is its own template, so it stays as it is, unless `always`.
    """
    has_structure = isinstance(text, JoinedMessage) or (isinstance(text, Message) and (always or bool(text.values)))
    if not (has_structure and text) and SEPARATOR not in text:
        return str.__str__(text)
    return f"{text}{SEPARATOR}{json.dumps([_FORMAT_VERSION, _to_json(text)], separators=(',', ':'))}"


def deserialize(stored: str) -> str:
    """Gives text that was not serialized back as it is."""
    english, separator, structure = stored.rpartition(SEPARATOR)
    if not separator:
        return stored
    try:
        version, data = json.loads(structure)
        return _from_json(data) if version == _FORMAT_VERSION else english
    except (ValueError, TypeError, LookupError):
        return stored


def _text_of(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _translated(text: str, gettext: Callable[[str], str]) -> str:
    return text.translated(gettext) if isinstance(text, Message) else text


def _join(template: str, parts: Iterable[str]) -> str:
    return reduce(lambda first, second: template.format(first=first, second=second) if first else second, parts, "")


def _to_json(text: str) -> object:
    if isinstance(text, JoinedMessage):
        return {"template": text.template, "parts": [_to_json(part) for part in text.parts]}
    if isinstance(text, Message):
        return {"template": text.template, "values": {name: _to_json(value) for name, value in text.values.items()}}
    return text


def _from_json(data: Any) -> str:
    if isinstance(data, str):
        return data
    if "parts" in data:
        return JoinedMessage(data["template"], map(_from_json, data["parts"]))
    return Message(data["template"], **{name: _from_json(value) for name, value in data["values"].items()})
