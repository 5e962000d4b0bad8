"""The English messages that Python code makes without marking them, with `{name}` for each value of an f-string."""

import ast
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from hmi.management.translations import sources
from hmi.wording import SENTENCE_BREAK
from hmi.wording.patterns import PLACEHOLDER

_SENTENCE = re.compile(r"[\w})'\"`][.?]( |$|\{)")
_PHRASE = re.compile(r"[a-z}] [a-z{]|^[A-Z][a-z]+( |$)")
# A value that stands before, after or between sentences is a sentence itself, and is found where it is made.
_INSERTED_SENTENCE = re.compile(r"(^|(?<=[.?] ))\{\w+\} (?=[A-Z][a-z])|(?<=[a-z][.?])\{\w+\}$|(?<=\}) \{\w+\}$")


def unmarked_messages(root: Path) -> Iterator[str]:
    yield from sources.PUT_TOGETHER
    for path in (path for package in sources.PACKAGES for path in (root / package).rglob("*.py")):
        name = path.relative_to(root).as_posix()
        if not name.startswith(sources.NEVER_ON_A_PAGE) and "migrations" not in name:
            yield from messages_in(path.read_text(encoding="utf-8"), phrases=name in sources.WITH_PHRASES)


def messages_in(source: str, *, phrases: bool = False) -> Iterator[str]:
    """Each sentence is a message of its own, because code joins sentences freely."""
    return _messages(ast.parse(source), phrases)


def _messages(node: ast.AST, phrases: bool) -> Iterator[str]:
    match node:
        case ast.Expr(ast.Constant()) | ast.Compare():
            return
        case ast.keyword(name) if name in sources.DOCUMENTING_ARGUMENTS:
            return
        case ast.Call(function) if sources.UNSEEN_CALLS.fullmatch(ast.unparse(function)):
            return
        case ast.Call(ast.Name("record_change"), [_, ast.Constant() | ast.JoinedStr() as subject, *_]):
            yield from (message for text in _spellings(subject) for message in _sentences(text))
            return
        case ast.Constant(str()) | ast.JoinedStr():
            yield from _marked_within(node)
            for text in _spellings(node):
                is_sentence = _SENTENCE.search(text) and (" " in text or text.istitle())
                if is_sentence or (phrases and _PHRASE.search(text)):
                    yield from _sentences(text)
            return
    for child in ast.iter_child_nodes(node):
        yield from _messages(child, phrases)


def _sentences(text: str) -> Iterator[str]:
    # What is wrong with a cell of a recipe file is said of the cell's own text.
    text = f"{{cell}} {text}" if text.startswith(("is ", "has ")) else text.strip()
    return map(_with_distinct_names, filter(_has_words, SENTENCE_BREAK.split(_INSERTED_SENTENCE.sub("", text))))


def _marked_within(string: ast.expr) -> Iterator[str]:
    """xgettext looks inside f-strings only from version 0.23."""
    for node in ast.walk(string):
        match node:
            case ast.Call(ast.Name("_" | "gettext"), [ast.Constant(str(text))]):
                yield text


def _spellings(string: ast.expr) -> Iterator[str]:
    parts = string.values if isinstance(string, ast.JoinedStr) else [string]
    for chosen in product(*map(_alternatives, parts)):
        yield "".join(chosen)


def _alternatives(part: ast.expr) -> list[str]:
    match part:
        case ast.Constant(str(text)):
            return [text.replace("{}", "{value}")]
        case ast.FormattedValue(ast.IfExp(_, ast.Constant(str(one)), ast.Constant(str(other)))):
            return [one, other]
        case ast.FormattedValue(value):
            return ["{" + _name_of(value).strip("_").lower() + "}"]
    return []


def _name_of(value: ast.expr) -> str:
    match value:
        case ast.Name(name) | ast.Attribute(_, name):
            return name
        case ast.Call(_, [inner, *_]) | ast.Call(ast.Attribute(inner)) | ast.Subscript(inner) | ast.BinOp(inner):
            return _name_of(inner)
    return "value"


def _with_distinct_names(text: str) -> str:
    seen: list[str] = []

    def renamed(placeholder: re.Match[str]) -> str:
        seen.append(name := placeholder[1])
        return f"{{{name}{seen.count(name)}}}" if seen.count(name) > 1 else placeholder[0]

    # Nothing would show where one of two values in a row ends.
    return PLACEHOLDER.sub(renamed, re.sub(r"(?<=\})\{\w+\}", "", text))


def _has_words(text: str) -> bool:
    return bool(re.search("[a-z]{2}", PLACEHOLDER.sub("", text)))
