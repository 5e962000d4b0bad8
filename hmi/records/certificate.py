"""A run's certificate, as a PDF."""

import io
from collections.abc import Iterator
from time import sleep
from typing import Any

from django.conf import settings
from django.utils import timezone, translation
from django.utils.translation import gettext as _
from reportlab.lib.colors import HexColor, white
from reportlab.lib.pagesizes import A4
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, KeepInFrame, PageBreak, SimpleDocTemplate, Spacer, Table

from devices.errors import Refused
from devices.messages import Message
from historian.models import Run, Seal, Verdict
from historian.runs import judging
from historian.runs.excursions import Excursion
from historian.samples.times import from_ms, offset_text
from hmi.records import lots, words
from hmi.records.pdf_chart import deviation_chart, temperature_chart
from hmi.records.pdf_parts import FONT, MUTED, SMALL, facts, heading, register_fonts, table, text
from hmi.records.record import MOST_LINES, Line, Lines, RunRecord, notes_of, record_of
from hmi.records.sealing import digest_of

_MARGIN = 42
_WIDTH, _HEIGHT = A4[0] - 2 * _MARGIN - 12, A4[1] - 2 * _MARGIN - 12
_COLOURS = {
    Verdict.PASS: HexColor("#1d7f63"),
    Verdict.FAIL: HexColor("#c01414"),
    Verdict.INCOMPLETE: HexColor("#7b2d9b"),
}
_MOST_ON_PAGE_ONE = 5
_LONGEST_FACT = 400


def certificate_of(run: Run, language: str) -> bytes:
    """That of a signed run is made from its sealed record alone, but for notes that came later."""
    with translation.override(language):
        if seal := Seal.objects.filter(run=run).first():
            if digest_of(seal.record.encode()) != seal.digest:
                raise Refused(Message("The sealed record of this run has been altered. Run `ondo verify`."))
            record = RunRecord.model_validate_json(seal.record)
            sealed = {(line.time, line.user, line.in_words[1]) for line in record.notes.listed}
            later = [
                each
                for each in notes_of(run, [language]).listed
                if (each.time, each.user, each.in_words[1]) not in sealed
            ]
            with timezone.override(record.time_zone):
                return _Certificate(record, seal.digest, later).pdf()
        return _Certificate(_unsigned_record(run, language), "", []).pdf()


def _unsigned_record(run: Run, language: str) -> RunRecord:
    if run.ended_at is None:
        raise Refused(Message("A run has its certificate once it has ended."))
    if not judging.is_due(run):
        sleep(judging.LAG.total_seconds())
    lots.confirm_matches()
    run.refresh_from_db()
    if judging.verdict_of(run) is None or (outcome := judging.outcome_of(run)) is None:
        raise Refused(Message("This run was stored by an earlier release, and has no verdict. Print its page instead."))
    return record_of(run, outcome, [language])


class _Certificate:
    def __init__(self, record: RunRecord, digest: str, later_notes: list[Line]) -> None:
        self._record = record
        self._run = record.run
        self._outcome = record.outcome
        self._digest = digest
        self._later_notes = later_notes
        self._describe = words.ExcursionDescriber(record.outcome)

    def pdf(self) -> bytes:
        register_fonts()
        file = io.BytesIO()
        margins: dict[str, Any] = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
        title = f"{_('Process certificate')}: {self._run.lot}"
        document = SimpleDocTemplate(file, pagesize=A4, title=title, author="Ondo", initialFontName=FONT, **margins)
        first_page = KeepInFrame(_WIDTH, _HEIGHT, list(self._first_page()), mode="shrink")
        document.build([first_page, PageBreak(), *self._details()], self._footer, self._footer)
        return file.getvalue()

    def _first_page(self) -> Iterator[Flowable]:
        run, outcome = self._run, self._outcome
        yield self._title()
        if settings.SIMULATED:
            yield text(_("Simulated plant"), 11, _COLOURS[Verdict.FAIL])
        zone = f"{self._record.time_zone}, UTC{offset_text(from_ms(run.started))}"
        recipes = [words.recipe_in_words(each) for each in (run.recipes, run.recipes_at_end)]
        pairs = [
            (_("Machine"), ", ".join(self._record.places)[:_LONGEST_FACT]),
            (_("Recipe"), recipes[0][:_LONGEST_FACT]),
            *([(_("Recipe at the end"), recipes[1][:_LONGEST_FACT])] if recipes[1] != recipes[0] else []),
            (_("Started"), f"{words.moment(run.started)} ({zone}), {words.person(run.started_by)}"),
            (
                _("Ended"),
                f"{words.moment(run.ended)} ({words.length(run.ended - run.started)}), {words.person(run.ended_by)}",
            ),
            *([(_("Note"), run.note)] if run.note else []),
        ]
        yield facts(pairs, _WIDTH)
        yield heading(_("Specification"))
        allowance = (_("Allowance for missing values"), f"{outcome.allowance / 1000:g} s")
        yield facts([*words.specification_in_words(run.specification, outcome.zones), allowance], _WIDTH)
        yield heading(_("Result"))
        yield from self._result()
        yield Spacer(0, 8)
        yield temperature_chart(outcome, run.specification, _WIDTH, 200)
        yield deviation_chart(outcome, run.specification, _WIDTH, 140)
        yield heading(_("Sign-off"))
        yield from self._sign_off()

    def _title(self) -> Table:
        verdict = self._outcome.verdict
        name = [text(" · ".join(filter(None, (_("Process certificate"), self._record.site))), 11, MUTED)]
        name.append(text(f"{_('Lot')} {self._run.lot}", 19))
        badge = text(str(verdict.label).upper(), 17, white, alignment=1)
        style: list[Any] = [
            ("BACKGROUND", (1, 0), (1, 0), _COLOURS[verdict]),
            ("VALIGN", (0, 0), (-1, -1), "MIDDLE"),
            ("LEFTPADDING", (0, 0), (0, 0), 0),
        ]
        return Table([[name, badge]], [_WIDTH - 140, 140], style=style, spaceAfter=10, hAlign="LEFT")

    def _result(self) -> Iterator[Flowable]:
        outcome = self._outcome
        counts = {
            _("Excursions: %d."): len(outcome.excursions) + outcome.unlisted_excursions,
            _("Times that a zone left the band before the soak: %d."): len(outcome.restarts),
            _("Gaps beyond the allowance: %d."): len(outcome.gaps) + outcome.unlisted_gaps,
        }
        summary = [words.soak_in_words(outcome), *(template % count for template, count in counts.items() if count)]
        if outcome.verdict == Verdict.PASS:
            summary.insert(0, _("Every sample of every zone met the specification."))
        elif not any(zone.samples for zone in outcome.zones):
            summary.insert(0, _("Nothing was recorded in this period."))
        yield text(" ".join(summary), spaceAfter=3)
        if worst := words.the_worst(outcome, _MOST_ON_PAGE_ONE):
            yield self._excursions(worst)
        if overdue := [self._describe.names[each.zone] for each in self._record.calibrations if each.is_overdue]:
            warning = _("Calibration was overdue on: %s.") % ", ".join(overdue)[:_LONGEST_FACT]
            yield text(warning, colour=_COLOURS[Verdict.FAIL], spaceBefore=4)

    def _sign_off(self) -> Iterator[Flowable]:
        if (signature := self._record.signature) is None:
            yield text(_("Not signed. This record is not sealed."))
            return
        signer = f"{signature.full_name} ({signature.username})" if signature.full_name else signature.username
        pairs = [(str(signature.meaning.label), f"{signer}, {words.moment(signature.time)}")]
        pairs += [(_("Comment"), signature.comment)] if signature.comment else []
        yield facts([*pairs, (_("Digest (SHA-256)"), self._digest)], _WIDTH)

    def _details(self) -> Iterator[Flowable]:
        outcome, record = self._outcome, self._record
        yield heading(_("Zones"))
        yield self._zones()
        yield heading(_("Excursions"))
        everything = sorted([*outcome.excursions, *outcome.restarts, *outcome.gaps], key=lambda each: each.start)
        yield self._excursions(everything[:MOST_LINES]) if everything else text(_("None"), colour=MUTED)
        yield from _more(len(everything[MOST_LINES:]) + outcome.unlisted_excursions + outcome.unlisted_gaps)
        yield from _lines(_("Alarms and events"), record.alarms, _("Priority"))
        yield from _lines(_("Writes"), record.writes, "")
        yield from _lines(_("Notes"), record.notes, _("Where"))
        if self._later_notes:
            yield from _lines(
                _("Notes written after sign-off, which the digest does not cover"),
                Lines(listed=self._later_notes, unlisted=0),
                _("Where"),
            )
        yield heading(_("Calibration"))
        yield from self._calibrations()

    def _zones(self) -> Table:
        outcome, whole = self._outcome, self._run.ended - self._run.started
        header = [_("Zone"), _("Unit"), "", _("Min"), _("Max"), _("Mean"), _("Time in tolerance"), _("Time recorded")]
        header += [_("In the soak")] if outcome.soak else []
        rows = []
        for zone in outcome.zones:
            row = [zone.name, f"{zone.unit} {zone.channel}", zone.measure]
            row += [words.figure(value, zone) for value in (zone.low, zone.high, zone.mean)]
            row += (
                [_("Unused"), ""]
                if zone.unused
                else [f"{words.percent(part, whole):g} %" for part in (zone.in_tolerance, zone.recorded)]
            )
            row += (
                [f"{words.figure(zone.soak_low, zone)} … {words.figure(zone.soak_high, zone)}"] if outcome.soak else []
            )
            rows.append(row)
        return table(header, rows, [4, 4, 1, 1.7, 1.7, 1.7, 2.3, 2.3, 3.2][: len(header)], _WIDTH)

    def _excursions(self, excursions: list[Excursion]) -> Table:
        header = [_("Zone"), _("What happened"), _("From"), _("Duration"), _("Peak")]
        return table(header, map(self._describe, excursions), [4, 4.5, 3.7, 2, 4.5], _WIDTH)

    def _calibrations(self) -> Iterator[Flowable]:
        found = self._record.calibrations
        header = [_("Zone"), _("Date"), _("Reference"), _("As found"), _("As left"), _("Done by"), _("Next due")]
        rows = (
            [self._describe.names[each.zone], str(each.date), each.reference]
            + [f"{value.normalize():f} {each.measure}" for value in (each.as_found, each.as_left)]
            + [each.done_by, f"{each.due} {_('Overdue') if each.is_overdue else ''}"]
            for each in found
        )
        if found:
            yield table(header, rows, [3, 2.2, 5, 2, 2, 3, 3.6], _WIDTH)
        if count := len(self._outcome.zones) - len(found):
            yield text(_("Zones with no calibration on record: %d.") % count, colour=MUTED, spaceBefore=3)

    def _footer(self, canvas: Canvas, _document: object) -> None:
        lot = text(f"{_('Lot')} {self._run.lot[:40]} · #{self._run.id} · {self._digest or _('Not signed')}", 6.5, MUTED)
        lot.wrapOn(canvas, _WIDTH - 20, _MARGIN)
        lot.drawOn(canvas, _MARGIN + 6, 20)
        canvas.setFont(FONT, SMALL)
        canvas.drawRightString(_MARGIN + 6 + _WIDTH, 22, str(canvas.getPageNumber()))


def _lines(title: str, lines: Lines, kind: str) -> Iterator[Flowable]:
    yield heading(title)
    if not lines.listed:
        yield text(_("None"), colour=MUTED)
        return
    rows = []
    for line in lines.listed:
        own, message, comment = line.in_words
        lasted = "" if line.length is None else f" ({words.length(line.length)})"
        rows.append([words.moment(line.time), *([own] if kind else []), message + lasted, line.user, comment])
    header = [_("Time"), *([kind] if kind else []), _("Message"), _("User"), _("Comment")]
    yield table(header, rows, [3.6, 2.6, 6.4, 2.9, 3.5] if kind else [3.6, 9, 2.9, 3.5], _WIDTH)
    yield from _more(lines.unlisted)


def _more(count: int) -> Iterator[Flowable]:
    if count:
        yield text(_("And %d more.") % count, colour=MUTED, spaceBefore=3)
