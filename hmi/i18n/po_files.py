"""One .po file and its .mo, against the messages that the source has now."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import polib  # type: ignore[import-untyped]

_NAMED = re.compile(r"%\(\w+\)[.\d]*[sdf]|\{[^{}]*\}")
_POSITIONAL = re.compile(r"%%|%[.\d]*[sdf]")
_NEW_METADATA = {
    "Project-Id-Version": "Ondo",
    "MIME-Version": "1.0",
    "Content-Type": "text/plain; charset=UTF-8",
    "Content-Transfer-Encoding": "8bit",
    "Plural-Forms": "nplurals=2; plural=(n != 1);",
}


class PoFile:
    """`built_in` translations have their source elsewhere. They are compiled in, and kept out of the .po file."""

    def __init__(self, path: Path, wanted: Iterable[polib.POEntry], built_in: Mapping[str, str]) -> None:
        self._path = path
        self._built_in = built_in
        self._wanted = {key_of(entry): entry for entry in wanted if key_of(entry) not in built_in}

    def update(self, additions: Mapping[str, str]) -> None:
        """Adds the new messages, drops the obsolete, and compiles."""
        old = self._read()
        known = {key_of(entry): _translations(entry) for entry in old}
        new = _empty_like(old)
        for key in sorted(self._wanted, key=lambda key: (key.casefold(), key)):
            texts = [additions[key]] if additions.get(key) else known.get(key, [""])
            new.append(_entry(self._wanted[key], texts, _plural_forms(old)))
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_text(str(new), encoding="utf-8", newline="\n")
        self._path.with_suffix(".mo").write_bytes(self._compiled(new))

    def untranslated(self) -> list[str]:
        return sorted(self._wanted.keys() - {key_of(entry) for entry in self._read() if entry.translated()})

    def problems(self, *, must_be_whole: bool = True) -> Iterator[str]:
        po, mo = self._read(), self._path.with_suffix(".mo")
        entries = {key_of(entry): entry for entry in po}
        for key in sorted(self._wanted.keys() | entries.keys()):
            if key not in entries:
                yield f"{self._path.name}: missing: {key}"
            elif key not in self._wanted:
                yield f"{self._path.name}: obsolete: {key}"
            elif not entries[key].translated():
                if must_be_whole:
                    yield f"{self._path.name}: untranslated: {key}"
            elif not _has_the_right_placeholders(entries[key]):
                yield f"{self._path.name}: wrong placeholders: {key}"
        if not mo.exists() or mo.read_bytes() != self._compiled(po):
            yield f"{mo.name}: out of date"

    def _read(self) -> polib.POFile:
        return polib.pofile(str(self._path)) if self._path.exists() else polib.POFile()

    def _compiled(self, po: polib.POFile) -> bytes:
        """Leaves out any translation with wrong placeholders, which would break its page."""
        usable = _empty_like(po)
        usable.extend(filter(_has_the_right_placeholders, po))
        usable.extend(polib.POEntry(msgid=english, msgstr=text) for english, text in self._built_in.items())
        return bytes(usable.to_binary())


def key_of(entry: polib.POEntry) -> str:
    """How a message is listed for a translator."""
    return f"{entry.msgctxt}|{entry.msgid}" if entry.msgctxt else str(entry.msgid)


def _empty_like(po: polib.POFile) -> polib.POFile:
    empty = polib.POFile(wrapwidth=0)
    empty.header = po.header
    empty.metadata = _NEW_METADATA | po.metadata
    return empty


def _plural_forms(po: polib.POFile) -> int:
    stated = re.search(r"nplurals=(\d+)", po.metadata.get("Plural-Forms", ""))
    return int(stated[1]) if stated else 2


def _translations(entry: polib.POEntry) -> list[str]:
    return [entry.msgstr_plural[form] for form in sorted(entry.msgstr_plural)] or [entry.msgstr]


def _entry(wanted: polib.POEntry, texts: list[str], plural_forms: int) -> polib.POEntry:
    entry = polib.POEntry(msgid=wanted.msgid, msgctxt=wanted.msgctxt, msgid_plural=wanted.msgid_plural)
    if wanted.msgid_plural:
        entry.msgstr_plural = {form: texts[min(form, len(texts) - 1)] for form in range(plural_forms)}
    else:
        entry.msgstr = texts[0]
    return entry


def _has_the_right_placeholders(entry: polib.POEntry) -> bool:
    def placeholders(text: str) -> tuple[set[str], list[str]]:
        return set(_NAMED.findall(text)), _POSITIONAL.findall(text)

    return all(placeholders(text) == placeholders(entry.msgid_plural or entry.msgid) for text in _translations(entry))
