"""Words from below Django, in the reader's language."""

from django.utils import translation


def say(text: object) -> str:
    return translation.gettext(str(text)) if text else ""


def say_in(language: str, text: str) -> str:
    with translation.override(language):
        return say(text)
