"""The SRX, which is reached through its own host ports or through a PLC."""

from devices.drivers.families.srx_host import SrxDriver
from devices.drivers.families.srx_plc.driver import SrxPlcDriver

DRIVERS = (SrxDriver, SrxPlcDriver)
