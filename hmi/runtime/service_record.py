"""The file by which every command on this computer finds the installed service and its data folder."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from hmi.runtime.errors import BadEnvironment

if sys.platform == "win32":
    AS_ADMINISTRATOR = "as an administrator"
    DEFAULT_DATA_FOLDER = Path(os.environ.get("PROGRAMDATA", r"C:\ProgramData"), "Ondo")
    # Not in ProgramData, where any user could leave one first.
    RECORD_FILE = Path(os.environ.get("PROGRAMW6432", r"C:\Program Files"), "Ondo", "service.json")
else:
    AS_ADMINISTRATOR = "with sudo"
    DEFAULT_DATA_FOLDER = Path("/var/lib/ondo")
    RECORD_FILE = Path("/etc/ondo/service.json")

_FORMAT = "ondo-service"
_VERSION = 1


@dataclass(frozen=True)
class ServiceRecord:
    data_folder: Path
    # Those of `ondo serve`, and where it then answers.
    arguments: list[str]
    url: str

    @property
    def log_file(self) -> Path:
        return self.data_folder / "logs" / "ondo.log"

    def to_json(self) -> str:
        facts = {"data_folder": str(self.data_folder), "arguments": self.arguments, "url": self.url}
        return json.dumps({"format": _FORMAT, "version": _VERSION, **facts}, indent=2) + "\n"

    @classmethod
    def load(cls) -> "ServiceRecord | None":
        try:
            facts = json.loads(RECORD_FILE.read_text(encoding="utf-8"))
            if facts["version"] > _VERSION:
                raise BadEnvironment(f"{RECORD_FILE} is from a newer Ondo.")
            return cls(Path(facts["data_folder"]), list(facts["arguments"]), facts["url"])
        except FileNotFoundError:
            return None
        except OSError as error:
            raise BadEnvironment(f"Cannot read {RECORD_FILE}: {error.strerror}.") from None
        except (ValueError, KeyError, TypeError):
            raise BadEnvironment(f"{RECORD_FILE} is damaged. Delete it, and install the service again.") from None
