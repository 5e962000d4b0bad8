"""One domain's .po and .mo files, against the messages that the source has now."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import polib  # type: ignore[import-untyped]

from hmi.wording.patterns import CONTEXT, PLACEHOLDER

_HEADER = "Made by a language model, and not reviewed by a native speaker. See docs/translating.md."
_METADATA = {
    "Project-Id-Version": "Ondo",
    "Language": "ja",
    "MIME-Version": "1.0",
    "Content-Type": "text/plain; charset=UTF-8",
    "Content-Transfer-Encoding": "8bit",
    "Plural-Forms": "nplurals=1; plural=0;",
}
_NAMED = re.compile(r"%\(\w+\)[.\d]*[sdf]|\{\w+(?:![^}]*)?\}")
_POSITIONAL = re.compile(r"%%|%[.\d]*[sdf]")


@dataclass(frozen=True)
class Message:
    english: str
    context: str = ""
    plural: str = ""

    @classmethod
    def of(cls, entry: polib.POEntry) -> "Message":
        return cls(entry.msgid, entry.msgctxt or "", entry.msgid_plural)

    @property
    def key(self) -> str:
        """How it is listed for a translator."""
        return self.english if self.context in ("", CONTEXT) else f"{self.context}|{self.english}"

    def entry(self, translated: str) -> polib.POEntry:
        text = (
            {"msgid_plural": self.plural, "msgstr_plural": {0: translated}} if self.plural else {"msgstr": translated}
        )
        return polib.POEntry(msgid=self.english, msgctxt=self.context or None, **text)

    def fits(self, translated: str) -> bool:
        english = self.plural or self.english
        if self.context == CONTEXT:
            translated = PLACEHOLDER.sub(r"{\1}", translated)
        same_names = set(_NAMED.findall(english)) == set(_NAMED.findall(translated))
        return same_names and _POSITIONAL.findall(english) == _POSITIONAL.findall(translated)


class TranslationFiles:
    def __init__(self, po: Path, wanted: set[Message], given: Mapping[str, str]) -> None:
        """`given` translations have their source elsewhere. They are compiled in, and kept out of the .po file."""
        self._po, self._mo = po, po.with_suffix(".mo")
        self._given = {Message(english): translated for english, translated in given.items()}
        self._wanted = wanted - set(self._given)

    def update(self, additions: Mapping[str, str]) -> None:
        known = self._read()
        texts = {message: additions.get(message.key) or known.get(message, "") for message in self._wanted}
        self._po.write_text(str(_catalog(texts)), encoding="utf-8", newline="\n")
        self._mo.write_bytes(self._compiled(texts))

    def untranslated(self) -> list[str]:
        known = self._read()
        return sorted(message.key for message in self._wanted if not known.get(message))

    def problems(self) -> Iterator[str]:
        known = self._read()
        for message in sorted(self._wanted | set(known), key=_order):
            if message not in known:
                yield f"{self._po.name}: missing: {message.key}"
            elif message not in self._wanted:
                yield f"{self._po.name}: obsolete: {message.key}"
            elif not known[message]:
                yield f"{self._po.name}: untranslated: {message.key}"
            elif not message.fits(known[message]):
                yield f"{self._po.name}: wrong placeholders: {message.key}"
        if not self._mo.exists() or self._mo.read_bytes() != self._compiled(known):
            yield f"{self._mo.name}: out of date"

    def _read(self) -> dict[Message, str]:
        entries = polib.pofile(str(self._po)) if self._po.exists() else []
        return {Message.of(entry): entry.msgstr or entry.msgstr_plural.get(0, "") for entry in entries}

    def _compiled(self, texts: Mapping[Message, str]) -> bytes:
        """A translation with wrong placeholders would break its page, so it is left out."""
        usable = {message: text for message, text in texts.items() if message.fits(text)}
        return bytes(_catalog(usable | self._given).to_binary())


def _order(message: Message) -> tuple[str, str, str]:
    return message.context, message.english.casefold(), message.english


def _catalog(texts: Mapping[Message, str]) -> polib.POFile:
    catalog = polib.POFile(wrapwidth=0)
    catalog.header, catalog.metadata = _HEADER, _METADATA
    catalog.extend(message.entry(texts[message]) for message in sorted(texts, key=_order))
    return catalog
