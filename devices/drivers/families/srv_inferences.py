"""What a read can settle of the things that the SRV's manual leaves open."""

from devices.catalog.families.srv import CATALOG
from devices.catalog.families.srv.ranges import LINEAR_RANGES
from devices.drivers.families.srv_srx.driver import SrvSrxDriver
from devices.drivers.families.srv_srx.inferences import INITIAL_SETTINGS
from devices.drivers.inferences import Evidence, Inference, differs, holds, stays_open
from devices.messages import Message

_WIDEST_BAND_IN_TENTHS = 1000


async def _modules_show_in_their_data(driver: SrvSrxDriver) -> Evidence:
    layout = await driver.layout()
    found = len(layout.modules), len(layout.locations(CATALOG["pv"]))
    reported = tuple([(await driver.counts(key, [None]))[None] for key in ("module_count", "channel_count")])
    words = Message(
        "Ondo found {modules} modules with {channels} channels, and the unit counts {own_modules} with {own_channels}.",
        modules=found[0],
        channels=found[1],
        own_modules=reported[0],
        own_channels=reported[1],
    )
    return holds(words) if found == reported else differs(words)


async def _linear_band_has_one_decimal(driver: SrvSrxDriver) -> Evidence:
    channels = await driver.revealing(list((await driver.layout()).locations(CATALOG["pv"])))
    ranges = await driver.counts("input_type", channels) if channels else {}
    if not (linear := [channel for channel, number in ranges.items() if number in LINEAR_RANGES]):
        return stays_open(Message("No channel is known to have a voltage or current input."))
    bands = await driver.counts("p", linear)
    if max(bands.values()) > _WIDEST_BAND_IN_TENTHS:
        return differs(Message("One would be over 100 %, so P is shown and written wrongly on those channels."))
    return stays_open(
        Message(
            "Channel {channel} would have {band} %. Is that what was set?",
            channel=linear[0],
            band=bands[linear[0]] / 10,
        )
    )


INFERENCES = (
    INITIAL_SETTINGS,
    Inference(Message("A module is present if its integral time is not 0."), _modules_show_in_their_data),
    Inference(
        Message("On a voltage or current input, P is a percentage with one decimal."), _linear_band_has_one_decimal
    ),
)
