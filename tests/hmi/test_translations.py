import ast
import json
import re
from decimal import Decimal
from io import StringIO
from pathlib import Path
from string import Formatter

import polib
import pytest
from django.core.management import CommandError, call_command
from django.template import Context, Template
from django.utils import translation

import devices.errors
from devices.catalog import catalog_for
from devices.catalog.japanese import NAMES
from devices.errors import Refused
from devices.messages import Message
from devices.models import Command
from devices.translation import translate
from devices.writes.checks import check_writable
from hmi.i18n.po_files import PoFile
from hmi.management.commands import translations
from hmi.recipes.files import BadFile
from hmi.recipes.files.reading import read_recipe

ROOT = Path(__file__).parents[2]
ROWS, SAVE, NEW = (polib.POEntry(msgid=english) for english in ("{count} rows", "Save %s", "New"))


def japanese(text):
    with translation.override("ja"):
        return translate(text)


def test_every_message_is_translated_and_compiled():
    call_command("translations", "--check", stdout=StringIO())


@pytest.mark.parametrize(("locale", "words"), [("de", "{key} ist schreibgeschützt."), ("en", "Nobody can set {key}.")])
def test_a_new_language_or_a_rewording_needs_only_a_po_file(tmp_path, monkeypatch, settings, locale, words):
    english = "{key} is read-only."
    monkeypatch.setattr(translations, "LOCALE_FOLDER", tmp_path)
    monkeypatch.setattr(translations, "wanted_entries", lambda domain: [polib.POEntry(msgid=english)])
    with pytest.raises(CommandError, match=f"missing: {english}"):
        call_command("translations", locale, "--check")
    call_command("translations", locale, "--todo", stdout=(todo := StringIO()))
    assert json.loads(todo.getvalue()) == {english: ""}
    (tmp_path / "new.json").write_text(json.dumps({english: words}))
    call_command("translations", locale, "--add", tmp_path / "new.json")
    call_command("translations", "--check")

    settings.LOCALE_PATHS = [tmp_path]
    with pytest.raises(Refused) as refusal:
        check_writable(catalog_for("com-me")["pv"])
    with translation.override(locale):
        assert translate(refusal.value) == words.format(key="pv")


def test_a_new_language_keeps_the_decimal_point_and_is_told_how_much_is_left(tmp_path, monkeypatch, settings):
    monkeypatch.setattr(translations, "LOCALE_FOLDER", tmp_path / "more_languages")
    monkeypatch.setattr(translations, "wanted_entries", lambda domain: [NEW])
    call_command("translations", "pt_BR", stdout=(said := StringIO()))
    assert said.getvalue() == "pt_BR: 2 untranslated. --todo lists them.\n"

    monkeypatch.syspath_prepend(tmp_path)
    settings.FORMAT_MODULE_PATH = "more_languages"
    settings.USE_THOUSAND_SEPARATOR = False  # setting it makes Django forget the formats, as a restart would
    with translation.override("pt-br"):
        assert Template("{{ sv }} {{ sv|floatformat:2 }}").render(Context({"sv": 164.5})) == "164.5 164.50"


@pytest.mark.parametrize(
    ("additions", "wanted", "problem"),
    [
        ({}, [ROWS], "django.po: obsolete: Save %s"),
        ({}, [ROWS, SAVE, NEW], "django.po: missing: New"),
        ({SAVE.msgid: ""}, [ROWS, SAVE], "django.po: untranslated: Save %s"),
        ({SAVE.msgid: "保存"}, [ROWS, SAVE], "django.po: wrong placeholders: Save %s"),
        ({ROWS.msgid: "{rows} 行"}, [ROWS, SAVE], "django.po: wrong placeholders: {count} rows"),
        ({ROWS.msgid: "{count!x} 行"}, [ROWS, SAVE], "django.po: wrong placeholders: {count} rows"),
    ],
)
def test_the_check_names_each_kind_of_problem(tmp_path, additions, wanted, problem):
    po = tmp_path / "django.po"
    PoFile(po, [ROWS, SAVE], {}).update({ROWS.msgid: "{count} 行", SAVE.msgid: "%s を保存"} | additions)
    assert list(PoFile(po, wanted, {}).problems()) == [problem]


def test_an_item_name_that_changes_needs_compiling(tmp_path):
    po = tmp_path / "django.po"
    PoFile(po, [polib.POEntry(msgid="Band")], {"Band": "比例帯"}).update({})
    assert "比例帯" not in po.read_text(encoding="utf-8")
    assert list(PoFile(po, [], {"Band": "帯"}).problems()) == ["django.mo: out of date"]


def calls_in(*packages):
    for path in (path for package in packages for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                yield f"{path.relative_to(ROOT)}:{node.lineno}", node


def test_every_message_is_given_exactly_the_values_that_its_template_names():
    for where, call in calls_in("devices", "historian", "hmi"):
        if call.func.id == "Message" and isinstance(call.args[0], ast.Constant):
            fields = {(name, spec, conversion) for _, name, spec, conversion in Formatter().parse(call.args[0].value)}
            given = {(keyword.arg, "", None) for keyword in call.keywords}
            if call.keywords and all(keyword.arg for keyword in call.keywords):
                assert fields - {(None, None, None)} == given, where


def test_no_error_that_a_page_can_show_is_raised_with_unmarked_words():
    errors = {name for name, kind in vars(devices.errors).items() if isinstance(kind, type)} | {"BadFile", "Forbidden"}
    unmarked = [
        where
        for where, call in calls_in("devices", "historian", "hmi/recipes", "hmi/api")
        if call.func.id in errors and isinstance(call.args[0], ast.Constant | ast.JoinedStr)
    ]
    assert [where for where in unmarked if "simulator" not in where] == []


def test_a_real_refusal_is_said_in_japanese_with_its_parts(unit):
    with pytest.raises(Refused) as refusal:
        unit.point(unit.catalog["ev1_type"], 1).check_range(Decimal(99))
    assert japanese(refusal.value).startswith("99 は チャネル 1 の ev1_type の設定範囲外です。")
    assert not re.search("[a-z]{3}", japanese(refusal.value).replace("ev1_type", ""))
    assert japanese(str(unit.point(unit.catalog["sv"], 1, 2))) == "チャネル 1 の sv (エリア 2)"


@pytest.mark.parametrize("name", ["High", "No. 1 oven", "{unit} 100%s", "<b>炉</b>"])
def test_a_name_passes_through_untouched(name):
    assert japanese(Message("{unit} has no memory areas.", unit=name)) == f"{name} にメモリエリアはありません。"


@pytest.mark.parametrize("text", ["The pump is dry.", "Oven has no memory areas.", "{not} a template", "100 %"])
def test_text_that_is_no_message_stays_as_it_is(text):
    assert japanese(text) == text


def test_the_problems_of_a_real_recipe_file_are_said_in_japanese():
    with pytest.raises(BadFile) as refusal:
        read_recipe(b"channel,sv,run\n1,hot,1\n", catalog_for("com-me"))
    assert japanese(refusal.value).splitlines() == [
        "C 列: 'run' (run) はレシピに含められません (制御ループごとの設定ではないため)。",
        "行 2、列 B (sv): 'hot' は数値ではありません。",
    ]


def test_items_go_by_rkcs_own_terms():
    with translation.override("ja"):
        assert all(translate(item.name).startswith(NAMES[item.key]) for item in catalog_for("z-tio-g"))
        assert translate(catalog_for("com-me")["p"].name) == "比例帯 [加熱側]"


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
    assert [shown in reader.get("/settings/audit/", {"text": text}).text for text in ("out of", "template")] == [
        True,
        False,
    ]
