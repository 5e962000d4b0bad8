"""What a check of a unit has found, for a page and for a file that a user can send us."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, NamedTuple, Self

from devices.drivers.inferences import Verdict
from devices.links.trace import TRACE_HEADER
from devices.messages import Message, deserialize, serialize

FORMAT = 1
VERDICT_WORDS = {
    Verdict.HOLDS: Message("Holds"),
    Verdict.DIFFERS: Message("Differs"),
    Verdict.OPEN: Message("Not settled"),
}


class Finding(NamedTuple):
    statement: str
    verdict: Verdict
    words: str

    @property
    def verdict_in_words(self) -> str:
        return VERDICT_WORDS[self.verdict]


@dataclass
class CheckReport:
    subject: str
    made_at: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    # Why it could not be scanned.
    problem: str = ""
    unit: list[str] = field(default_factory=list)
    line: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    trace: list[str] = field(default_factory=list)

    @property
    def sections(self) -> list[tuple[str, list[str]]]:
        sections = [
            (Message("The unit"), [*self.unit, *filter(None, [self.problem])]),
            (Message("The line"), self.line),
            (Message("What fits"), self.advice),
        ]
        return [(heading, lines) for heading, lines in sections if lines]

    def summary(self) -> str:
        findings = [f"{each.verdict_in_words}: {each.statement} {each.words}" for each in self.findings]
        sections = [*self.sections, *([("What Ondo infers from the manual", findings)] if findings else [])]
        return "\n\n".join("\n".join([heading, *(f"  {line}" for line in lines)]) for heading, lines in sections)

    def text(self) -> str:
        heading = f"# Ondo check report, format {FORMAT}\n# {self.subject}\n# {self.made_at}, Ondo {version('ondo')}"
        return "\n\n".join([heading, self.summary(), "\n".join([TRACE_HEADER, *self.trace])]) + "\n"

    def in_english(self) -> dict[str, Any]:
        """All but the trace, for another program."""
        facts = {name: getattr(self, name) for name in ("subject", "made_at", "problem", *_PARAGRAPHS)}
        return {"format": FORMAT, **facts, "findings": [finding._asdict() for finding in self.findings]}

    def to_json(self) -> dict[str, Any]:
        return {
            **self.in_english(),
            **{name: [_stored(line) for line in getattr(self, name)] for name in _PARAGRAPHS},
            "problem": _stored(self.problem),
            "findings": [[_stored(statement), verdict, _stored(words)] for statement, verdict, words in self.findings],
            "trace": self.trace,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        unit, line, advice = ([deserialize(text) for text in data[name]] for name in _PARAGRAPHS)
        findings = [
            Finding(deserialize(first), Verdict(verdict), deserialize(words))
            for first, verdict, words in data["findings"]
        ]
        return cls(
            data["subject"], data["made_at"], deserialize(data["problem"]), unit, line, advice, findings, data["trace"]
        )


_PARAGRAPHS = ("unit", "line", "advice")


def _stored(text: str) -> str:
    return serialize(text, always=True)
