# ruff: noqa: RUF001
import gettext
import re
from decimal import Decimal
from pathlib import Path

import polib
import pytest
from django.utils import translation
from django.utils.safestring import mark_safe

from devices.catalog import catalog_for
from devices.catalog.japanese import NAMES
from devices.errors import NoReply, Refused
from devices.models import Channel
from devices.simulator.com_me import ComMe
from hmi.management.commands.translations import renew
from hmi.management.extraction import DOMAINS, extract
from hmi.recipes.files import BadFile, read_recipe
from hmi.wording import LOCALES, say, say_in
from hmi.wording.patterns import PLACEHOLDER, Pattern
from tests.support.bench import bench_for
from tests.support.clock import FakeClock
from tests.support.services import program

ROOT = Path(__file__).parents[2]
FILES = sorted(LOCALES.glob("*/LC_MESSAGES/*.po"))

every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parts[-3]}/{path.name}")


def placeholders(text):
    return sorted(re.findall(r"%(?:\(\w+\))?[sd]|\{\w+\}", text.replace("!s}", "}")))


def japanese(text):
    return say_in("ja", str(text))


@pytest.fixture
async def bench():
    async with bench_for(ComMe.example("Z-TIO:0", clock=FakeClock())) as bench:
        yield bench


async def refusal_of(attempt):
    with pytest.raises(Refused) as refusal:
        await attempt
    return japanese(refusal.value)


def test_japanese_has_a_file_for_each_domain():
    assert {path.stem for path in FILES if path.parts[-3] == "ja"} == set(DOMAINS)


@every_file
def test_every_message_is_translated_with_the_same_placeholders(path):
    messages = polib.pofile(str(path))
    assert [entry.msgid for entry in messages if not entry.translated()] == []
    assert [entry.msgid for entry in messages if placeholders(entry.msgid) != placeholders(entry.msgstr)] == []


@every_file
def test_the_compiled_file_is_up_to_date(path):
    with path.with_suffix(".mo").open("rb") as file:
        compiled = gettext.GNUTranslations(file)._catalog
    del compiled[""]
    assert compiled == {entry.msgid_with_context: entry.msgstr for entry in polib.pofile(str(path))}


@every_file
def test_the_source_says_nothing_that_the_file_lacks(path):
    program("xgettext")
    found = {entry.msgid_with_context for entry in extract(ROOT, path.stem)}
    assert found - {entry.msgid_with_context for entry in polib.pofile(str(path))} == set()


def test_extraction_finds_nested_and_unmarked_text_but_no_logs(tmp_path):
    program("xgettext")
    for folder in ("devices", "historian", "hmi", "templates", "static/ondo/js"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "static/ondo/js/a.js").write_text('const a = `${b ? `(${gettext("In a literal")})` : ""}`;')
    (tmp_path / "templates/a.html").write_text("""<a title="{{ _('In an attribute') }}">""")
    (tmp_path / "devices/a.py").write_text(
        """a = f"{_('In an f-string')}"\n"""
        """log.info("Only for the log.")\n"""
        """raise Refused(f"{unit} is too hot. {cause} Wait {n} minute{'s' * (n > 1)}.")\n"""
    )
    found = {entry.msgid for entry in extract(tmp_path, "django")}
    assert {"In an attribute", "In an f-string", "{0} is too hot.", "Wait {0} minute.", "Wait {0} minutes."} <= found
    assert "Only for the log." not in found
    assert [entry.msgid for entry in extract(tmp_path, "djangojs")] == ["In a literal"]


def test_renewing_keeps_translations_and_drops_what_is_no_longer_said(tmp_path):
    path = tmp_path / "django.po"
    renew(path, "ja", [polib.POEntry(msgid="Kept", msgstr="保持"), polib.POEntry(msgid="Gone", msgstr="削除")])
    renew(path, "ja", [polib.POEntry(msgid="Kept"), polib.POEntry(msgid="New")])
    assert {entry.msgid: entry.msgstr for entry in polib.pofile(str(path))} == {"Kept": "保持", "New": ""}


def test_no_message_is_taken_for_another():
    mistaken = []
    for entry in polib.pofile(str(LOCALES / "ja/LC_MESSAGES/django.po")):
        english, wanted = (PLACEHOLDER.sub(r"7\1", text) for text in (entry.msgid, entry.msgstr))
        if english != entry.msgid and japanese(english) != wanted:
            mistaken.append((english, japanese(english)))
    # A list of bare numbers has nothing to translate.
    assert mistaken == [("70, 71", "70, 71")]


def test_pages_and_recipe_files_call_an_item_by_the_same_name():
    for item in catalog_for("z-tio-g"):
        assert japanese(item.name).startswith(NAMES.get(item.key, ""))


async def test_a_value_out_of_range(bench):
    said = await refusal_of(bench.plan("pv_ratio", "9", 1))
    assert said == "9 は チャネル 1 の pv_ratio の設定範囲 (0.500 ～ 1.500) を外れています。"


async def test_the_choices_of_a_refusal_are_translated(bench):
    said = await refusal_of(bench.plan("manual", "5", 2))
    assert said == "5 は チャネル 2 の manual の設定範囲外です。選択肢は 0 (オート)、1 (マニュアル) です。"


async def test_a_lock_gives_its_reason(bench):
    await bench.write("run", 0)
    said = await refusal_of(bench.plan("autotune", "1", 1))
    assert said == "チャネル 1 の autotune は現在変更できません。必要な条件: 制御が RUN であること。"


async def test_a_channel_that_is_not_fitted(bench):
    said = await refusal_of(bench.plan("sv", "1", 9))
    assert said == "チャネル 9 は実装されていません。sv があるのは 1-4 です。"


async def test_an_outcome_names_its_area(bench):
    outcome = await bench.write("sv", "210.5", 1, bank=2)
    assert japanese(outcome.message) == "読み戻し: チャネル 1 の sv (エリア 2) は 210.5 °C です。"


async def test_a_key_is_not_taken_for_a_word(bench):
    outcome = await bench.write("area", "2", 1)
    assert japanese(outcome.message) == "読み戻し: チャネル 1 の area は 2 です。"


async def test_a_joined_outcome_is_translated_sentence_by_sentence(bench):
    outcome = await bench.write("tcp_port", 50200)
    said = japanese(f"{outcome.message} {outcome.caveat}")
    assert said == "読み戻し: tcp_port は 50200 です。電源再投入後に有効になります。"


async def test_a_unit_that_does_not_reply():
    async with bench_for(ComMe.example("Z-TIO:0", clock=FakeClock()), "modbus-rtu+tcp", timeout=0.05) as bench:
        bench.wire.unplugged = True
        with pytest.raises(NoReply) as silence:
            await bench.read("pv")
    assert japanese(silence.value) == (
        f"{bench.driver.link.endpoint} から 0.05 秒以内に応答がありません。"
        "アドレススイッチ、プロトコル、通信速度、データビット構成、配線を確認してください。"
    )


def test_a_files_problems_are_translated_and_its_own_text_is_not():
    with pytest.raises(BadFile) as bad:
        read_recipe(b"channel,sv,i\n1,Off. It is: hot,5 A\n1,2,3\n", catalog_for("com-me"))
    assert japanese(bad.value).splitlines() == [
        "行 2、列 B (sv): 'Off. It is: hot' は数値ではありません。",
        "行 2、列 C (i): '5 A' の単位は A ですが、i の単位は s です。Ondo は単位を換算しません。",
        "行 3、列 A: '1' は行 2 の チャネル 1 と重複しています。",
    ]


@pytest.mark.parametrize(
    ("low", "high", "said"), [("10", "20.5", "10 ～ 20.5"), ("-10", None, "-10 以上"), (None, "20", "20 以下")]
)
def test_an_operator_band(low, high, said):
    assert japanese(Channel(band_low=low and Decimal(low), band_high=high and Decimal(high)).band) == said


def test_flags_are_translated_one_by_one():
    assert japanese("Burnout, Monitor, events or control, OUT1") == "バーンアウト、モニタ + イベント機能/制御、OUT1"


def test_an_unknown_sentence_among_known_ones_stays():
    assert japanese("Disk on fire. Nothing was written.") == "Disk on fire. 何も書き込んでいません。"


@pytest.mark.parametrize(
    "text", ["The weather is nice.", "go to bed", "Oven 1, left", "One.  Two: {0} %s", "設定値です。", " ", ""]
)
def test_unknown_text_comes_back_unchanged(text):
    assert japanese(text) == text


@pytest.mark.parametrize("piece", ["1 to ", "x is 1 or (", "a: ", "'a, ", "Row 1, column ", "For now "])
def test_the_work_for_a_sentence_is_bounded(piece, monkeypatch):
    tries = []
    parts_of = Pattern.parts_of
    monkeypatch.setattr(Pattern, "parts_of", lambda *args: tries.append(1) or parts_of(*args))
    assert japanese(f"{piece * (1900 // len(piece))}x. Nothing was written.").endswith("何も書き込んでいません。")
    assert len(tries) < 500
    assert japanese(piece * 20_000) == piece * 20_000


@pytest.mark.parametrize("language", ["en", "ja"])
def test_what_is_said_is_never_marked_safe(language):
    with translation.override(language):
        assert type(say(mark_safe("<b>"))) is str
        assert say(None) == ""


def test_english_stays_english():
    assert say_in("en", "Nothing was written. 10 to 20") == "Nothing was written. 10 to 20"
