"""What a read can settle of the things that the manuals of both the SRV and the SRX leave open."""

from devices.drivers.families.srv_srx.initial_settings import InitialSettingsDriver
from devices.drivers.inferences import Evidence, Inference, differs, holds, stays_open
from devices.messages import Message


async def _initial_settings_can_be_read(driver: InitialSettingsDriver) -> Evidence:
    if (await driver.counts("initial_mode", [None]))[None]:
        return stays_open(Message("The unit is in initial setting mode."))
    if await driver.hides_initial_settings():
        return differs(
            Message(
                "It hides them. With every module in STOP, have Ondo read them; or state its decimals and its input."
            )
        )
    return holds(Message("It gives them."))


INITIAL_SETTINGS = Inference(Message("Initial settings can be read in normal mode."), _initial_settings_can_be_read)
