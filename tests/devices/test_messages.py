import copy
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from devices.errors import Refused
from devices.messages import SEPARATOR, Message, deserialize, lines, listed, sentences, serialize
from devices.models import Unit

TEXTS = st.text(f'a {{}}[]",1炉{SEPARATOR}\n')
MESSAGES = st.recursive(
    TEXTS | st.just(Message("Done.")),
    lambda parts: st.builds(lambda a, b: Message("{a} is {b}.", a=a, b=b), parts, parts) | st.lists(parts).map(listed),
    max_leaves=6,
)


def shouted(text):
    return (
        text.translated(lambda template: template.replace("is", "IS").replace("Done", "DONE"))
        if isinstance(text, Message)
        else text
    )


def test_a_message_is_its_english_and_survives_being_an_errors_cause():
    inner = Message("{key} is {value}.", key="this", value=Decimal("1E+2"))
    outer = sentences(Message("Done."), "", Refused(inner))
    assert (outer, shouted(outer)) == ("Done. this is 100.", "DONE. this IS 100.")
    assert shouted(copy.deepcopy(outer)) == shouted(outer)


@given(MESSAGES)
def test_any_message_or_text_comes_back_from_storage_as_it_was(message):
    stored = serialize(message)
    assert type(stored) is str
    assert stored.startswith(message)
    assert deserialize(stored) == message
    if getattr(message, "template", None) != "Done.":  # which is stored as its own template
        assert shouted(deserialize(stored)) == shouted(message)


def test_what_a_later_release_stored_is_read_as_its_english():
    assert deserialize(f'Hot.{SEPARATOR}[2,{{"new":1}}]') == "Hot."


def test_a_translation_with_a_wrong_field_falls_back_to_english():
    assert Message("{a} is hot.", a="It").translated(lambda template: "{b} {") == "It is hot."


def test_a_column_keeps_a_message_and_takes_any_text(unit):
    Unit.objects.update(remarks=lines([Message("{a} is hot.", a="\0 \ud800"), Message("Done.")]), problem="a\0")
    unit.refresh_from_db()
    assert (shouted(unit.remarks).endswith("IS hot.\nDONE."), unit.problem) == (True, "a\N{REPLACEMENT CHARACTER}")
