"""Why a connection failed, in words that tell an admin what to change."""

import socket
import ssl

from aiomqtt.exceptions import MqttCodeError, MqttConnectError
from django.utils.translation import gettext_noop

from hmi.mqtt.lease import ConnectionStatus

_CAUSES: tuple[tuple[type[BaseException], str], ...] = (
    (ssl.SSLCertVerificationError, gettext_noop("The broker's certificate is not trusted.")),
    (ssl.SSLError, gettext_noop("TLS failed. Check that this port is for TLS, and the client certificate.")),
    (socket.gaierror, gettext_noop("The host name is not known.")),
    (ConnectionRefusedError, gettext_noop("Nothing is listening on that port.")),
    (ConnectionError, gettext_noop("The broker hung up. Check whether this port is for TLS.")),
    (OSError, gettext_noop("The broker cannot be reached.")),
)


def explain(error: BaseException, *, was_connected: bool) -> ConnectionStatus:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    # aiomqtt turns every error into one of its own, and keeps the first only as its context.
    cause = error.__cause__ or error.__context__ or error
    if isinstance(error, MqttConnectError):
        return ConnectionStatus(problem=gettext_noop("The broker refused the login."), detail=str(error.rc))
    if was_connected:
        if isinstance(cause, TimeoutError) and not isinstance(error, MqttCodeError):
            return ConnectionStatus(problem=gettext_noop("The broker has stopped answering."))
        lost = gettext_noop("The connection was lost. If this repeats, another client may have the same client ID.")
        return ConnectionStatus(problem=lost)
    if isinstance(cause, TimeoutError) and not cause.args:  # a socket's timeout has a text, and asyncio's has none
        silent = gettext_noop("The broker does not answer. Check whether it needs TLS or a client certificate.")
        return ConnectionStatus(problem=silent)
    problem = next((words for kind, words in _CAUSES if isinstance(cause, kind)), gettext_noop("It cannot connect."))
    return ConnectionStatus(problem=problem, detail=str(getattr(cause, "verify_message", cause)))
