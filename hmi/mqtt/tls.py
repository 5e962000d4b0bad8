"""TLS for the connection to the broker."""

import ssl
from pathlib import Path
from tempfile import TemporaryDirectory

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _


def tls_context(authority: str, certificate: str, key: str) -> ssl.SSLContext:
    """Makes a TLS context from PEM texts, or raises ValidationError.

    With no authority, the system's are trusted.
    """
    try:
        context = ssl.create_default_context(cadata=authority or None)
    except (ssl.SSLError, TypeError, ValueError):
        raise ValidationError({"authority": _("That is not a certificate in PEM form.")}) from None
    if authority:
        # Python 3.13 would refuse an authority that lacks a key usage, as those from Mosquitto's own recipe do.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if certificate:
        # The ssl module reads a key only from a file. This folder is open to nobody else.
        with TemporaryDirectory() as folder:
            (chain := Path(folder, "client.pem")).write_text(f"{certificate}\n{key}\n", encoding="utf-8")
            try:
                context.load_cert_chain(chain, password="")  # or OpenSSL would ask for one at the terminal
            except ssl.SSLError:
                mistake = _("The certificate and its key must be a pair, in PEM form and without a pass phrase.")
                raise ValidationError({"certificate": mistake}) from None
    return context
