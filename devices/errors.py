"""What can go wrong between a person and a controller. Each message names its cause."""


class DeviceError(Exception):
    """The base of every failure that is reported to a person instead of as a traceback."""


class BadTarget(DeviceError):
    """A URL, model, address or option that cannot describe a device."""


class Refused(DeviceError):
    """A request that Ondo or the device turned down."""


class Unscaled(Refused):
    """The position of the decimal point is not known for certain."""


class Rejected(Refused):
    """The device itself said no: a Modbus exception, or NAK or EOT in the RKC protocol."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


class Unreadable(Refused):
    """The device answers for an item, in a form that Ondo cannot take for a value."""


class WrongModel(DeviceError):
    """Something answers, but not as the stated model would."""


class Unavailable(DeviceError):
    """The device cannot be asked now. It may be worth asking later."""


class StartingUp(Unavailable):
    """The device answers, but has no data to give yet."""


class SelfDiagnosis(Unavailable):
    """The device has found a fault in itself, and refuses every request."""


class NotSent(Unavailable):
    """Nothing of the request left this computer."""


class NoReply(Unavailable):
    """The request left, and no answer came."""


class BadReply(Unavailable):
    """The request left, and what came back is no answer to it."""


class BadChecksum(BadReply):
    """A reply was damaged on the line."""


class NoReplyToGateway(NoReply):
    """A Modbus gateway says that it got no answer from the device, or could not ask it."""
