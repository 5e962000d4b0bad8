"""Words from below Django, in the reader's language.

Those layers speak English, and much of what they say is stored, so it is translated when it is shown.
"""

import gettext
from functools import cache, lru_cache
from pathlib import Path

from django.utils import translation

from hmi.wording.phrasebook import Phrasebook

LOCALES = Path(__file__).resolve().parents[1] / "locale"

_LONGEST_REMEMBERED = 2000


def say(text: object) -> str:
    """Never marked safe, because a message may quote a file or a name."""
    english = str.__str__(str(text)) if text else ""
    language = translation.get_language()
    if not english or not language or language.partition("-")[0] == "en":
        return english
    return (_remembered if len(english) <= _LONGEST_REMEMBERED else _translate)(language, english)


def say_in(language: str, text: str) -> str:
    with translation.override(language):
        return say(text)


def _translate(language: str, english: str) -> str:
    exact = translation.gettext(english)
    return exact if exact != english else _phrasebook(language).translate(english)


_remembered = lru_cache(maxsize=4096)(_translate)


@cache
def _phrasebook(language: str) -> Phrasebook:
    own = gettext.translation("django", LOCALES, [translation.to_locale(language)], fallback=True)
    # gettext has no public way to list its messages. Django's JavaScriptCatalog reads the same attribute.
    messages = getattr(own, "_catalog", {})
    return Phrasebook({english: said for english, said in messages.items() if english and isinstance(english, str)})
