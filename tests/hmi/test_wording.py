import json
import re
from io import StringIO

import polib
import pytest
from django.core.management import CommandError, call_command
from django.utils import translation
from hypothesis import given
from hypothesis import strategies as st

from devices.catalog import catalog_for
from devices.catalog.japanese import NAMES
from devices.models import Command
from hmi.management.translations import gathering
from hmi.management.translations.files import Message, TranslationFiles
from hmi.management.translations.sentences import messages_in
from hmi.recipes.files import BadFile
from hmi.recipes.files.reading import read_recipe
from hmi.wording import say, say_in
from hmi.wording.patterns import CONTEXT, PLACEHOLDER

ROWS, SAVE = Message("{count} rows", CONTEXT), Message("Save %s")


def japanese(text):
    return say_in("ja", text)


def test_every_message_is_translated_and_compiled():
    call_command("translations", "--check", stdout=StringIO())


def test_the_command_lists_what_is_new_and_takes_its_translations(tmp_path, monkeypatch):
    monkeypatch.setattr(gathering, "_FOLDER", tmp_path)
    monkeypatch.setattr(gathering, "catalog_words", lambda: ["Lid open"])
    monkeypatch.setattr(gathering, "unmarked_messages", lambda root: [])
    monkeypatch.setattr(gathering, "marked_messages", lambda *where: [])
    with pytest.raises(CommandError, match="missing: Lid open"):
        call_command("translations", "--check")
    call_command("translations", "--todo", stdout=(todo := StringIO()))
    assert json.loads(todo.getvalue()) == {"Lid open": ""}
    (tmp_path / "new.json").write_text('{"Lid open": "ふた開"}', encoding="utf-8")
    call_command("translations", "--add", tmp_path / "new.json")
    call_command("translations", "--check")
    assert polib.mofile(str(tmp_path / "django.mo")).find("Lid open").msgstr == "ふた開"


@pytest.mark.parametrize(
    ("additions", "wanted", "problem"),
    [
        ({}, {ROWS}, "django.po: obsolete: Save %s"),
        ({}, {ROWS, SAVE, Message("New")}, "django.po: missing: New"),
        ({SAVE.key: ""}, {ROWS, SAVE}, "django.po: untranslated: Save %s"),
        ({SAVE.key: "保存"}, {ROWS, SAVE}, "django.po: wrong placeholders: Save %s"),
        ({ROWS.key: "{rows} 行"}, {ROWS, SAVE}, "django.po: wrong placeholders: {count} rows"),
        ({ROWS.key: "{count!x} 行"}, {ROWS, SAVE}, "django.po: wrong placeholders: {count} rows"),
    ],
)
def test_the_check_names_each_kind_of_problem(tmp_path, additions, wanted, problem):
    po = tmp_path / "django.po"
    TranslationFiles(po, {ROWS, SAVE}, {}).update({ROWS.key: "{count!d} 行", SAVE.key: "%s を保存"} | additions)
    assert list(TranslationFiles(po, wanted, {}).problems()) == [problem]


def test_an_item_name_that_changes_needs_compiling(tmp_path):
    po = tmp_path / "django.po"
    TranslationFiles(po, {Message("Band")}, {"Band": "比例帯"}).update({})
    assert "比例帯" not in po.read_text(encoding="utf-8")
    assert list(TranslationFiles(po, set(), {"Band": "帯"}).problems()) == ["django.mo: out of date"]


def test_messages_are_found_in_source_sentence_by_sentence():
    source = """
def write(item, cause):
    "A docstring is not a message."
    log.warning("Nor is a log line.")
    record_change(None, f"Unit {item.unit}", "", "removed")
    raise Refused(f"{item.key!r} is {'too low' if cause else 'too high'} for {other.key}. Look again. {cause}")
"""
    assert set(messages_in(source)) == {
        "Unit {unit}",
        *("{key} is too low for {key2}.", "{key} is too high for {key2}.", "Look again."),
    }


@pytest.mark.parametrize(
    ("english", "expected"),
    [
        ("It was never sent. Its time ran out.", "送信していません。時間切れです。"),
        ("Read back: manual on channel 2 is Auto.", "読み返し結果: チャネル 2 の manual は オート です。"),
        (
            "999 is out of range for sv on channel 1 in area 2, which takes 0.0 to 400.0 °C.",
            "999 は チャネル 1 の sv (エリア 2) の設定範囲 (0.0～400.0 °C) 外です。",  # noqa: RUF001
        ),
        ("To be changed, it needs the unit in STOP.", "変更に必要な条件: ユニットが STOP であること。"),
        ("Event 1, Heater break", "イベント1、ヒータ断線"),
        ("The file is empty.\nand 3 more", "ファイルが空です。\nほか 3 件"),
        ("Nobody wrote this. Nothing was written.", "Nobody wrote this. 何も書き込んでいません。"),
    ],
)
def test_stored_english_is_said_in_japanese(english, expected):
    assert japanese(english) == expected
    assert say_in("en", english) == english


@pytest.mark.parametrize("name", ["High", "No. 1 oven", "{unit} 100%s", "<b>炉</b>"])
def test_a_name_passes_through_untouched(name):
    assert japanese(f"{name} has no memory areas.") == f"{name} にメモリエリアはありません。"
    assert japanese(f"User {name}: roles") == f"ユーザー {name}: 権限"


@pytest.mark.parametrize(
    "text",
    ["The pump is dry.", "The lid is not shut.", "back to work", "two or more", "A to B を保存しました。", "1.5"],
)
def test_unknown_text_stays_as_it_is(text):
    assert japanese(text) == text


@given(st.text("qz1.?,:{}%\n\r 。"))
def test_text_without_a_message_is_never_altered(text):
    assert japanese(text) == text


@pytest.mark.timeout(10)
@pytest.mark.parametrize("piece", ["Row 1: ", "a is ", ". ", ", ", "1 to "])
def test_repetitive_text_is_got_through(piece):
    for times in (280, 100_000):
        assert japanese(piece * times + "zzz").endswith("zzz")


def test_no_pattern_is_hidden_by_another_that_leaves_english():
    samples, words = {"d": "12", "q": "'x'"}, re.compile("[a-z]{2,}").findall
    patterns = [entry for entry in polib.pofile(str(gathering._FOLDER / "django.po")) if entry.msgctxt == CONTEXT]
    assert patterns
    for entry in patterns:
        values = {name: samples.get(kind, "x1") for name, kind in PLACEHOLDER.findall(entry.msgstr)}
        assert words(japanese(entry.msgid.format(**values))) == words(PLACEHOLDER.sub("", entry.msgstr)), entry.msgid


def test_the_problems_of_a_real_recipe_file_are_said_in_japanese():
    with pytest.raises(BadFile) as refusal:
        read_recipe(b"channel,sv,run\n1,hot,1\n", catalog_for("com-me"))
    assert japanese(str(refusal.value)).splitlines() == [
        "行 1、列 C: 'run' (run) はレシピに含められません (制御ループごとの設定ではないため)。",
        "行 2、列 B (sv): 'hot' は数値ではありません。",
    ]


def test_items_go_by_rkcs_own_terms():
    with translation.override("ja"):
        assert all(say(item.name).startswith(NAMES[item.key]) for item in catalog_for("z-tio-g"))
        assert say(catalog_for("com-me")["p"].name) == "比例帯 [加熱側]"


@pytest.fixture
def reader(as_role):
    client = as_role("supervisor")
    client.post("/language/", {"language": "ja"})
    yield client
    translation.deactivate()


def test_pages_and_scripts_follow_the_chosen_language(reader, unit):
    page = reader.get(f"/units/{unit.pk}/channels/1/").text
    assert all(words in page for words in ('<html lang="ja"', "設定値 (SV)", "ログアウト"))
    assert json.dumps("警報なし") in reader.get("/words.js?language=ja").text


def test_a_refusal_is_stored_in_english_and_shown_in_japanese(reader, unit):
    shown = "999 は チャネル 1 の sv の設定範囲"
    assert shown in reader.post(f"/units/{unit.pk}/write/sv/?channel=1", {"value": "999", "reason": "Cancel"}).text
    assert "out of range" in Command.objects.get().message
    trail = reader.get("/settings/audit/").text
    assert shown in trail
    assert "<td>Cancel</td>" in trail
