"""What an item is for, and when it is written. Code outside a family asks for these, and not for keys."""

from enum import Enum, IntEnum, auto


class Purpose(Enum):
    """What a setting describes. Recipes and snapshots go by it."""

    # The machine. A snapshot restores it, and a recipe cannot hold it.
    SETUP = auto()
    # The product, so that a recipe may hold it. What is kept in memory areas or programs need not say so.
    PRODUCT = auto()
    # How the machine is being run.
    OPERATION = auto()
    # The connection. A restore leaves it out, since it could cut the link.
    LINK = auto()
    # One piece of hardware. A restore leaves it out, since the module may have been replaced.
    CALIBRATION = auto()


class WriteStage(IntEnum):
    """When an item is written among many, from first to last. Within a stage, the catalog's order holds."""

    # Each of these resets, rescales or bounds some that follow it (Z-TIO-G Instruction Manual, section 9.3.1).
    INPUT_TYPE = auto()
    MEASURE = auto()
    DECIMALS = auto()
    SCALE = auto()
    CONTROL_ACTION = auto()
    TIME_UNITS = auto()
    EVENT_TYPES = auto()
    HARDWARE = auto()
    SV_LIMITS = auto()
    OUTPUT_LIMITS = auto()
    # An item that declares no stage is in one of these three.
    RESTRICTED = auto()  # it can be written only in some states
    ORDINARY = auto()
    SET_VALUE = auto()  # a loop gets its ramps and its tuning before the set value that they are for
    # These take the loop away from its set value, put it to work, or forbid further writes.
    AREA_LINK = auto()
    OPERATION_MODE = auto()
    LOCK = auto()
    # What runs is chosen, and then started, only once its values are there.
    SWITCH = auto()
    RUN = auto()


class ItemRole(Enum):
    """What an item means to alarms, pages and loads. A family need not have an item for any of them."""

    # Error codes, with one bit for each error. The unit's code repeats those of its temperature modules.
    UNIT_ERROR = auto()
    MODULE_ERROR = auto()
    IO_MODULE_ERROR = auto()

    # The two items of an event. `Item.event` says which event.
    EVENT_TYPE = auto()
    EVENT_VALUE = auto()

    COOL_OUTPUT = auto()
    # RUN/STOP of one module, where `run` is that of the whole unit.
    MODULE_RUN = auto()
    INTERLOCK_RELEASE = auto()

    DIGITAL_INPUTS = auto()
    DIGITAL_OUTPUTS = auto()
    CT_CURRENT = auto()  # in tenths of an ampere
    CT_HEATER_STATE = auto()  # 1 is a heater break, and 2 a welded relay
    CT_OVERCURRENT_STATE = auto()  # 1 is an overcurrent

    # The ramp-and-soak profile of the memory areas.
    RAMP_UP = auto()
    RAMP_DOWN = auto()
    RAMP_UNIT_TIME = auto()  # the seconds that a ramp's rate is given for
    SOAK_TIME = auto()
    NEXT_AREA = auto()  # 0 is none

    # A family that stores patterns needs these three.
    PROGRAM_MODE = auto()  # 0 is RESET, and 1 while a program runs
    RUNNING_PATTERN = auto()
    NEXT_PATTERN = auto()  # 0 is none
    HOLD = auto()  # 1 holds the program

    # A family that has tuning for each of several levels of SV needs both.
    LEVEL_BOUND = auto()  # the highest SV of each level
    LEVEL_IN_USE = auto()
