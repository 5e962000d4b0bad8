"""Which messages go into which files."""

import re
from pathlib import Path

from devices.catalog.japanese import by_english_name
from hmi.management.translations.catalog_words import catalog_words
from hmi.management.translations.files import Message, TranslationFiles
from hmi.management.translations.marked import marked_messages
from hmi.management.translations.sentences import unmarked_messages
from hmi.wording.patterns import CONTEXT, PLACEHOLDER

_ROOT = Path(__file__).parents[3]
_LANGUAGE = "ja"
_FOLDER = _ROOT / "hmi" / "locale" / _LANGUAGE / "LC_MESSAGES"
# Codes such as RUN and Pt100 are the same in every language.
_WORD = re.compile(r"[A-Za-z][a-z]{2}|\b(On|No|Up|to|or|s|h)\b")


def gather() -> list[TranslationFiles]:
    stored = {text for text in catalog_words() if _WORD.search(text)} | set(unmarked_messages(_ROOT))
    pages, scripts = (set(map(Message.of, marked_messages(_ROOT, name, _LANGUAGE))) for name in ("django", "djangojs"))
    stored -= {message.english for message in pages if not PLACEHOLDER.search(message.english)}
    pages |= {Message(text, CONTEXT if PLACEHOLDER.search(text) else "") for text in stored}
    return [
        TranslationFiles(_FOLDER / "django.po", pages, given=by_english_name()),
        TranslationFiles(_FOLDER / "djangojs.po", scripts, given={}),
    ]
