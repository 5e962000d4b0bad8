"""What a read can settle of the things that the COM-ME's manual leaves open."""

from devices.catalog.families.com_me import CATALOG
from devices.catalog.families.com_me.common import VALVE_ACTION
from devices.catalog.layout import format_ranges
from devices.drivers.base import Driver
from devices.drivers.families.rkc_inferences import BLOCKS, NAK
from devices.drivers.inferences import Evidence, Inference, differs, holds, stays_open
from devices.messages import Message

_FEEDBACK_INPUTS = (22, 23)


async def _absent_channels_read_zero(driver: Driver) -> Evidence:
    fitted = (await driver.layout()).locations(CATALOG["area"])
    on_rkc = driver.link.endpoint.scheme.speaks_rkc
    # An RKC reply ends with the last module.
    last = (
        max(number or 0 for number in (0, *fitted))
        if on_rkc
        else CATALOG.kinds["Z-TIO"].slots * CATALOG.kinds["Z-TIO"].channels
    )
    if not (absent := [number for number in range(1, last + 1) if number not in fitted]):
        return stays_open(Message("This unit has no absent channel to read."))
    if any((await driver.access.read(CATALOG["area"], absent)).values()):
        return differs(
            Message("They read their defaults. Ondo goes by the counts of modules and their states instead.")
        )
    return holds(Message("Channels {channels} read 0.", channels=format_ranges(absent)))


async def _slots_go_by_kind(driver: Driver) -> Evidence:
    item = CATALOG["module_backup_state"]
    expected = {number or 0 for number in (await driver.layout()).locations(item)}
    found = {number or 0 for number, saved in (await driver.access.read(item, range(1, 101))).items() if saved}
    slots = format_ranges(sorted(found))
    if found - expected:
        return differs(
            Message(
                "Slots {slots} are in use. Module errors and RUN/STOP by module may be shown for the wrong module.",
                slots=slots,
            )
        )
    if max(found, default=0) <= CATALOG.kinds["Z-TIO"].slots:
        return stays_open(Message("That needs a Z-DIO or a Z-CT."))
    return holds(Message("Slots {slots} are in use.", slots=slots))


async def _fitted_channels_have_a_state(driver: Driver) -> Evidence:
    channels = list((await driver.layout()).locations(CATALOG["pv"]))
    states = await driver.access.read(CATALOG["mode_state"], channels)
    modes = await driver.access.read(CATALOG["operation_mode"], channels)
    if without := [number or 0 for number in channels if modes[number] and not states[number]]:
        return stays_open(
            Message("Channels {channels} have none. Have their modules dropped out?", channels=format_ranges(without))
        )
    return holds(Message("Every channel in use gives STOP or RUN."))


async def _feedback_is_on_the_next_channel(driver: Driver) -> Evidence:
    channels = list((await driver.layout()).locations(CATALOG["pv"]))
    actions = await driver.access.read(CATALOG["control_action"], channels)
    inputs = await driver.access.read(CATALOG["input_type"], channels)
    feedbacks = {number or 0 for number in channels if inputs[number] in _FEEDBACK_INPUTS}
    if not feedbacks:
        return stays_open(Message("No channel has a feedback input."))
    if elsewhere := feedbacks - {(number or 0) + 1 for number in channels if actions[number] == VALVE_ACTION}:
        return differs(
            Message(
                "Channels {channels} have a feedback input, and follow no valve.",
                channels=format_ranges(sorted(elsewhere)),
            )
        )
    return holds(Message("Each feedback input follows a valve."))


INFERENCES = (
    Inference(Message("Absent channels read 0."), _absent_channels_read_zero),
    Inference(Message("Items with 100 slots number Z-TIO from 1, Z-DIO from 17 and Z-CT from 33."), _slots_go_by_kind),
    Inference(
        Message("A channel in use has a state, unless its module has dropped out."), _fitted_channels_have_a_state
    ),
    Inference(Message("A valve's feedback is the input of the next channel."), _feedback_is_on_the_next_channel),
    BLOCKS,
    NAK,
)
