"""The X-DI and X-DO modules."""

from functools import partial

from devices.catalog.forms import Assignment, Flags, choice, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.traits import ItemRole, Purpose
from devices.messages import Message

_di = partial(Item, module="X-DI", group="Digital inputs", scope=Scope.MODULE)
_do = partial(Item, module="X-DO", group="Digital outputs", scope=Scope.MODULE)
_by_hand = partial(_do, danger="Switches real outputs, where their function ends in 00.", command=True)

# On Modbus a module's points take two words: 1 to 12 in the first, and in the low and high byte of the
# second those that the RKC protocol carries as the two items named here.
WORD_PAIRS = {key: (f"{key}_13", f"{key}_21") for key in ("di_state", "do_state", "do_manual")}


def _points(prefix: str, first: int, last: int) -> Flags:
    return flags(*(f"{prefix}{point}" for point in range(first, last + 1)), digits=False)


_ERROR = flags("Back-up error", digits=False)
_LAMP = choice("Unused", "EVENT1", "EVENT2", "EVENT3", "EVENT4")
_TIO_OUTPUTS = {
    **dict(enumerate(("Burnout", "Event 1", "Event 2", "Heater break", "Loop break"), 1)),
    **dict(enumerate(("End state", "Pattern end output", "Wait state"), 9)),
}


def _do_function(code: int) -> str:
    """Section 6.4.6. The same number means another thing where the address is that of an X-DI."""
    module, function = divmod(code, 100)
    if not function:
        return Message("Manual output")
    channel, number = divmod(function - 1, 16)
    if channel in (2, 3):
        of_a_tio = Message("Time signal {signal} of its channel {channel}", signal=number + 1, channel=channel - 1)
    elif channel < 2 and number + 1 in _TIO_OUTPUTS:
        of_a_tio = Message(
            "{state} of its channel {channel}", state=Message(_TIO_OUTPUTS[number + 1]), channel=channel + 1
        )
    else:
        of_a_tio = Message("Unused")
    if function in (*range(1, 13), *range(17, 33)):
        point = function if function <= 12 else function - 4
        return Message(
            "Module {module}: {function}, or on an X-DI its input {point}",
            module=module,
            function=of_a_tio,
            point=point,
        )
    return Message("Module {module}: {function}", module=module, function=of_a_tio)


def _contact(code: int) -> str:
    module, point = divmod(code, 100)
    return Message("Module {module}: input {point}", module=module, point=point) if point else Message("Unused")


CONTACT = Assignment(0, 9999, in_words=_contact)
_FUNCTION = Assignment(0, 9999, in_words=_do_function)
_TRANSFER = fixed("0", "100", "ms")

ITEMS = [
    _di("di_state", "Inputs 1 to 12", "RL", 0x2000, _points("DI", 1, 12), read_only=True, role=ItemRole.DIGITAL_INPUTS),
    _di("di_state_13", "Inputs 13 to 20", "L2", None, _points("DI", 13, 20), read_only=True, role=ItemRole.DIGITAL_INPUTS),
    _di("di_state_21", "Inputs 21 to 28", "L3", None, _points("DI", 21, 28), read_only=True, role=ItemRole.DIGITAL_INPUTS),
    _di("di_error", "Error code (X-DI)", "EU", 0x2100, _ERROR, read_only=True, role=ItemRole.IO_MODULE_ERROR),
    _di("di_lamp", "Lamp of inputs 1 to 12", "LI", 0x2200, _LAMP, 0, scope=Scope.CHANNEL, points=12),
    _di("di_lamp_13", "Lamp of inputs 13 to 28", "LJ", 0x2400, _LAMP, 0, scope=Scope.CHANNEL, points=16),
    _di("di_interval_time", "Transfer time (X-DI)", "ZS", 0x2600, _TRANSFER, 6, needs_initial_mode=True, purpose=Purpose.LINK),
    _do("do_state", "Outputs 1 to 12", "RQ", 0x3000, _points("DO", 1, 12), read_only=True, role=ItemRole.DIGITAL_OUTPUTS),
    _do("do_state_13", "Outputs 13 to 20", "Q2", None, _points("DO", 13, 20), read_only=True, role=ItemRole.DIGITAL_OUTPUTS),
    _do("do_state_21", "Outputs 21 to 28", "Q3", None, _points("DO", 21, 28), read_only=True, role=ItemRole.DIGITAL_OUTPUTS),
    _by_hand("do_manual", "Manual outputs 1 to 12", "Q4", 0x3100, _points("DO", 1, 12), 0),
    _by_hand("do_manual_13", "Manual outputs 13 to 20", "Q5", None, _points("DO", 13, 20), 0),
    _by_hand("do_manual_21", "Manual outputs 21 to 28", "Q6", None, _points("DO", 21, 28), 0),
    _do("do_error", "Error code (X-DO)", "EW", 0x3220, _ERROR, read_only=True, role=ItemRole.IO_MODULE_ERROR),
    _do("do_function", "Function of outputs 1 to 12", "RA", 0x3300, _FUNCTION, 0, scope=Scope.CHANNEL, points=12),
    _do("do_function_13", "Function of outputs 13 to 28", "RB", 0x3500, _FUNCTION, 0, scope=Scope.CHANNEL, points=16),
    _do("do_lamp", "Lamp of outputs 1 to 12", "QI", 0x3700, _LAMP, 0, scope=Scope.CHANNEL, points=12),
    _do("do_lamp_13", "Lamp of outputs 13 to 28", "QJ", 0x3900, _LAMP, 0, scope=Scope.CHANNEL, points=16),
    _do("do_interval_time", "Transfer time (X-DO)", "ZT", 0x3B00, _TRANSFER, 6, needs_initial_mode=True, purpose=Purpose.LINK),
]  # fmt: skip
