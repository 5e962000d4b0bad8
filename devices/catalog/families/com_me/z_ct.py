"""The Z-CT heater current module (section 9.6)."""

from functools import partial

from devices.catalog.families.com_me.common import AMPERES, INTERVAL, MODULE_CHANNEL
from devices.catalog.forms import choice, fixed
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Is, Requirement, When
from devices.catalog.traits import ItemRole, Purpose, WriteStage

_ct = partial(Item, module="Z-CT")
_monitor = partial(_ct, group="Heater currents", read_only=True)
_alarm = partial(_ct, group="Heater current alarms")
_release = partial(_alarm, operator=True, momentary=(1,))
_setup = partial(_ct, group="CT set-up", writable=(Requirement(Is("ct_lock", (0,)), "the set lock open"),))

_ALARM_USE = choice("Unused", "Alarm", "Alarm with interlock")
_RELEASE = choice("Normal", "Release")
_AUTO_STATES = ("Normal", "Running", "Failed")
_AUTO_SELECTION = choice("Off", "Heater break", "Overcurrent", "Both")
_CAN_SET_ITSELF = (Requirement(~Is("ct_auto_selection", (0,)), "automatic setting switched on", to_write=(1,)),)
_CT_TYPES = choice("CTL-6-P-N (30 A)", "CTL-12-S56-10L-N (100 A)", "CTL-6-P-Z (10 A)")

ITEMS = [
    _monitor("ct_current", "CT current", "M4", 0x46BC, AMPERES, role=ItemRole.CT_CURRENT),
    _monitor("ct_load_current", "CT current by load factor", "M5", 0x477C, AMPERES),
    _monitor("ct_hba_state", "CT heater break state", "AF", 0x483C, choice("Normal", "Break", "Melting"), role=ItemRole.CT_HEATER_STATE),
    _monitor("ct_overcurrent_state", "CT overcurrent state", "AG", 0x48FC, choice("Normal", "Overcurrent"), role=ItemRole.CT_OVERCURRENT_STATE),
    _monitor("ct_auto_state", "Automatic setting state", "CJ", 0x49BC, choice(*_AUTO_STATES), scope=Scope.MODULE),
    _alarm("ct_auto_selection", "Alarms to set automatically", "BT", 0x4FCC, _AUTO_SELECTION, 1),
    _alarm(
        "ct_auto_set", "Automatic setting", "BU", 0x508C, choice(*_AUTO_STATES, high=1), 0,
        writable=_CAN_SET_ITSELF, momentary=(1,), danger="Overwrites the alarm set values from the present current.",
    ),
    _alarm("ct_hba", "CT heater break set value (0: off)", "A8", 0x514C, AMPERES, 0),
    _alarm("ct_hba_use", "CT heater break alarm", "BZ", 0x520C, _ALARM_USE, 1),
    _alarm("ct_overcurrent", "CT overcurrent set value (0: off)", "A6", 0x52CC, fixed("0.0", "105.0", "A"), 0),
    _alarm("ct_overcurrent_use", "CT overcurrent alarm", "BO", 0x538C, _ALARM_USE, 1),
    _release("ct_hba_release", "CT heater break interlock release", "CX", 0x544C, _RELEASE, 0),
    _release("ct_overcurrent_release", "CT overcurrent interlock release", "CY", 0x550C, _RELEASE, 0),
    _setup("ct_lock", "Set lock", "LK", 0x5E0C, choice("Open", "Locked"), 0, scope=Scope.MODULE, writable=(), write_stage=WriteStage.LOCK),
    _setup("ct_type", "CT type", "BV", 0x5E1C, _CT_TYPES, 0, write_stage=WriteStage.HARDWARE),
    _setup("ct_winds", "CT ratio (winds)", "XT", 0x5EDC, fixed("0", "9999"), When(Is("ct_type", (1,)), 1000, 800)),
    _setup("ct_hba_delay", "CT heater break delay count", "DI", 0x5F9C, fixed("0", "255"), 5),
    _setup("ct_hba_factor", "Automatic factor, heater break", "BW", 0x605C, fixed("1", "100", "%"), 75),
    _setup("ct_overcurrent_factor", "Automatic factor, overcurrent", "B9", 0x611C, fixed("100", "1000", "%"), 200),
    _setup("ct_auto_current", "Least current for automatic setting", "BP", 0x61DC, AMPERES, 1),
    _setup("ct_auto_time", "Automatic setting time", "BQ", 0x629C, fixed("10", "250", "s"), 60),
    _setup("ct_source_module", "Module that drives this heater", "BX", 0x635C, fixed("0", "99"), 0),
    _setup("ct_source_channel", "Channel that drives this heater", "BY", 0x641C, MODULE_CHANNEL, 1),
    _setup("ct_conversion", "Load factor conversion", "IC", 0x64DC, choice("Mean", "Root mean square"), 0),
    _setup("ct_interval_time", "Z-CT interval time", "VH", 0x659C, INTERVAL, 10, scope=Scope.MODULE, purpose=Purpose.LINK),
]  # fmt: skip
