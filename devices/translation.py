"""Messages from below Django, in the reader's language."""

from django.utils.translation import gettext

from devices.messages import Message


def translate(text: object) -> str:
    """Translates a Message, an error that holds one, or a word of the catalog. Text that has no translation stays."""
    english = str(text) if text else ""
    return (english if isinstance(english, Message) else Message(english)).translated(gettext)
