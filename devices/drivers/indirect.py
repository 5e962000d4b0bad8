"""What a driver adds when another device, such as a PLC, stands between Ondo and the unit."""

from abc import abstractmethod
from collections.abc import Mapping

from devices.drivers.base import Driver


class IndirectDriver(Driver):
    """Reaches a unit through the copy of its values that it keeps in another device."""

    @classmethod
    @abstractmethod
    def check_no_overlap(cls, stated: Mapping[str, str], others: Mapping[str, str], other_name: str) -> None:
        """Raises BadTarget if two units, given by their options, would use the same registers of that device."""

    @abstractmethod
    async def wait_for_values(self) -> None:
        """Waits until the copy is fresh, so that a scan does not keep the line from other units while it waits."""

    @abstractmethod
    async def background_poll(self) -> None:
        """Makes a read that is too slow for a scan. It is called each second while no command or bulk job waits."""
