"""Turning Python's string literals and f-strings into messages with numbered placeholders."""

import ast
import re
from collections.abc import Iterator
from itertools import count, product

from hmi.management.extraction.marked import MARKERS
from hmi.wording.patterns import SENTENCE_GAP, split

# An expression is carried through the text between these two, with its own punctuation out of the way.
_SLOT = r"\x02[0-9a-f]*\x03"
_NEIGHBOURING_SLOTS = re.compile(rf"{_SLOT}(?: ?{_SLOT})+")
# As in "{evidence} Check the model." and "No reply.{advice}": whole sentences, which are found on their own.
_OTHER_SENTENCES = re.compile(rf"^{_SLOT} (?=[A-Z][a-z])|(?<=\.){_SLOT}$")
# Written without its subject, as in "is an error, not a value."
_PREDICATE = re.compile(r"(?:is|has) ")

_NOT_FOR_SAY = re.compile(rf"{'|'.join(MARKERS)}|n?p?gettext\w*|_?log(ger)?\.\w+|re\.\w+|Field|ValueError")
_DOCUMENTATION = ("help_text", "description", "summary")


def literals(node: ast.AST) -> Iterator[str]:
    """Every way that each string can read, leaving out documentation, logs and what gettext already has."""
    match node:
        case ast.Expr(value=ast.Constant()):
            return
        case ast.Call(func=called) if _NOT_FOR_SAY.fullmatch(ast.unparse(called)):
            return
        case ast.keyword(arg=name) if name in _DOCUMENTATION:
            return
        case ast.JoinedStr() | ast.Constant(value=str()):
            yield from _readings(node)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from literals(child)


def messages_in(literal: str) -> Iterator[tuple[str, str]]:
    """One for each sentence, with a note on what its placeholders stand for."""
    for sentence in split(literal.strip(), SENTENCE_GAP):
        text = _OTHER_SENTENCES.sub("", sentence)
        text = _NEIGHBOURING_SLOTS.sub(lambda slots: _slot(" ".join(_expressions(slots[0]))), text)
        yield _numbered(f"{_slot('subject')} {text}" if _PREDICATE.match(text) else text)


def _numbered(text: str) -> tuple[str, str]:
    numbers = count()
    note = "; ".join(f"{{{number}}}: {expression}" for number, expression in enumerate(_expressions(text)))
    return re.sub(_SLOT, lambda _: f"{{{next(numbers)}}}", text), note


def _readings(node: ast.expr) -> list[str]:
    match node:
        case ast.Constant(value=str(text)):
            return [text.replace("{}", _slot("..."))]
        case ast.JoinedStr(values=pieces):
            return ["".join(reading) for reading in product(*map(_readings, pieces))]
        case ast.FormattedValue(value=value):
            return _readings(value)
        case ast.IfExp(body=ast.Constant() as one, orelse=ast.Constant() as other):
            return [*_readings(one), *_readings(other)]
        case ast.BinOp(left=ast.Constant(value=str(plural)), op=ast.Mult()):
            return ["", plural]
    return [_slot(ast.unparse(node))]


def _slot(expression: str) -> str:
    return f"\x02{expression.encode().hex()}\x03"


def _expressions(text: str) -> list[str]:
    return [bytes.fromhex(slot[1:-1]).decode() for slot in re.findall(_SLOT, text)]
