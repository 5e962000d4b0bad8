"""What a read can settle of the things that the Z-TIO-G's manual leaves open."""

from devices.catalog.families.z_tio_g import CATALOG
from devices.drivers.access.modbus import ModbusAccess
from devices.drivers.base import Driver
from devices.drivers.inferences import Evidence, Inference, differs, holds, stays_open
from devices.messages import Message
from devices.protocols.modbus import from_word

_CHANNELS = (1, 2)
_FINE_DECIMALS = 3


async def _is_a_g(driver: Driver) -> Evidence | None:
    if not driver.link.endpoint.scheme.speaks_rkc:
        return None
    code = str((await driver.access.read(CATALOG["model_code"], [None]))[None])
    words = Message("Its model code is {code}.", code=code)
    return holds(words) if "Z-TIO-G" in code.replace(" ", "") else differs(words)


async def _in_both_widths(driver: Driver, access: ModbusAccess, key: str) -> list[tuple[int, int, int]]:
    """For each channel: the count of the double word, that of the single word, and how many of the first are one."""
    item = CATALOG[key]
    decimals = await access.read(CATALOG["decimal_point"], _CHANNELS)
    doubles = await access.read(item, _CHANNELS)
    singles = await access.read_words(access.register(item, channel) for channel in _CHANNELS)
    return [
        (int(doubles[n]), from_word(singles[access.register(item, n)]), 10 if decimals[n] == _FINE_DECIMALS else 1)
        for n in _CHANNELS
    ]


def _agree(counts: list[tuple[int, int, int]]) -> bool:
    return all(abs(double - single * ratio) < ratio for double, single, ratio in counts)


async def _double_sv_is_the_running_one(driver: Driver) -> Evidence | None:
    if not isinstance(driver.access, ModbusAccess):
        return None
    counts = await _in_both_widths(driver, driver.access, "sv")
    if not _agree(counts):
        return differs(Message("The two disagree, so SV may be shown and written wrongly. Use the RKC protocol."))
    if all(area == 1 for area in (await driver.access.read(CATALOG["area"], _CHANNELS)).values()):
        return stays_open(Message("The two agree, but both channels run area 1."))
    return holds(Message("It agrees with the single word."))


async def _doubles_are_signed(driver: Driver) -> Evidence | None:
    if not isinstance(driver.access, ModbusAccess):
        return None
    counts = [each for key in ("sv", "pv_bias") for each in await _in_both_widths(driver, driver.access, key)]
    if not (negative := [(double, single, ratio) for double, single, ratio in counts if single < 0]):
        return stays_open(Message("No SV or PV bias is below 0."))
    if _agree(negative):
        return holds(Message("A value below 0 agrees with its single word."))
    return differs(Message("The two disagree, so SV may be shown and written wrongly. Use the RKC protocol."))


async def _singles_stop_at_two_decimals(driver: Driver) -> Evidence | None:
    if not isinstance(access := driver.access, ModbusAccess):
        return None
    settings = await _in_both_widths(driver, access, "sv")
    monitors = await access.read_words(access.register(CATALOG["sv_monitor"], channel) for channel in _CHANNELS)
    counts = [
        (double, from_word(word), ratio) for (double, _, ratio), word in zip(settings, monitors.values(), strict=True)
    ]
    if not (fine := [(double, monitor, ratio) for double, monitor, ratio in counts if ratio > 1 and double]):
        return stays_open(Message("No channel has three decimals and an SV other than 0."))
    if _agree(fine):
        return holds(Message("It agrees with SV to 0.01."))
    if all(double == monitor for double, monitor, _ in fine):
        return differs(
            Message("It has three decimals, so the SV in use is shown ten times too large. Use the RKC protocol.")
        )
    return stays_open(Message("It is not at SV. Is a ramp under way?"))


INFERENCES = (
    Inference(Message("Its input types mean that it is a Z-TIO-G."), _is_a_g),
    Inference(Message("The double word of SV is that of the running area."), _double_sv_is_the_running_one),
    Inference(Message("Double words are signed."), _doubles_are_signed),
    Inference(Message("The single word of the SV monitor stops at two decimals."), _singles_stop_at_two_decimals),
)
