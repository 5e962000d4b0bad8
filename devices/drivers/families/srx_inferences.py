"""What a read can settle of the things that the SRX's manual leaves open."""

from devices.catalog.families.srx import CATALOG
from devices.catalog.layout import format_ranges
from devices.drivers.families.rkc_inferences import BLOCKS, NAK
from devices.drivers.families.srv_srx.driver import SrvSrxDriver
from devices.drivers.families.srv_srx.inferences import INITIAL_SETTINGS
from devices.drivers.families.srx_access import SrxRkcAccess
from devices.drivers.inferences import Evidence, Inference, differs, holds, stays_open
from devices.errors import Rejected, Unreadable
from devices.messages import Message


async def _channels_are_packed(driver: SrvSrxDriver) -> Evidence:
    layout = await driver.layout()
    channels = list(layout.locations(CATALOG["pv"]))
    # An error point's two ends are never both 0 on a real channel.
    highs, lows = [await driver.counts(f"input_error_{end}", channels) for end in ("high", "low")]
    if empty := [channel or 0 for channel in channels if not (highs[channel] or lows[channel])]:
        return differs(
            Message(
                "Channels {channels} hold nothing. Give the TIO modules addresses without gaps.",
                channels=format_ranges(empty),
            )
        )
    return holds(Message("Channels 1 to {last} all hold settings.", last=len(channels)))


async def _tio_state_can_be_read(driver: SrvSrxDriver) -> Evidence:
    cannot_tell = Message("Ondo cannot tell a silent or faulty module on this unit.")
    channels = list((await driver.layout()).locations(CATALOG["pv"]))
    try:
        states = await driver.counts("tio_state", channels)
    except Rejected:
        return differs(cannot_tell)
    if any(states.values()) or not await driver.hides_initial_settings():
        return holds(Message("It gives it."))
    if any((await driver.counts("event_state", channels)).values()):
        return differs(cannot_tell)
    return stays_open(Message("It reads 0, as it also would with no alarm on."))


async def _time_unit_is_by_module(driver: SrvSrxDriver) -> Evidence | None:
    if not isinstance(driver.access, SrxRkcAccess):
        return None
    labels = list(await driver.access.poll(item := CATALOG["segment_time_unit"]))
    if labels == list((await driver.layout()).locations(item)):
        return holds(Message("It comes once for each TIO module."))
    return differs(
        Message("It comes {count} times, so program times may be shown in the wrong unit.", count=len(labels))
    )


async def _tuning_has_no_levels(driver: SrvSrxDriver) -> Evidence | None:
    if not isinstance(driver.access, SrxRkcAccess):
        return None
    try:
        await driver.access.poll(CATALOG["p"])
    except Unreadable as reason:
        if not driver.access.has_levels.get(CATALOG["p"]):
            raise
        return differs(str(reason))
    if driver.access.has_levels[CATALOG["p"]]:
        return differs(Message("They carry one. Ondo reads them, and writes them only on Modbus."))
    return holds(Message("P comes as any other item does."))


INFERENCES: tuple[Inference, ...] = (
    Inference(Message("Channels are numbered through the TIO modules without gaps."), _channels_are_packed),
    INITIAL_SETTINGS,
    Inference(Message("TIO state 1 can be read in normal mode."), _tio_state_can_be_read),
    Inference(Message("The segment time unit is held for each module."), _time_unit_is_by_module),
    Inference(Message("P, I and D carry no level number on the RKC protocol."), _tuning_has_no_levels),
    BLOCKS,
    NAK,
)
