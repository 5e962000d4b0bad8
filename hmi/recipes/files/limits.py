"""How large a recipe file may be. The docs state each of these."""

from devices.messages import Message
from hmi.recipes.files.problems import BadFile

# Ondo's own JSON for an SRX with all its programs needs most of this.
LARGEST_FILE = 20_000_000
LARGEST_CSV = 1_000_000
LARGEST_UNPACKED = 10_000_000
MOST_JSON_VALUES = 150_000
MOST_PARTS = 1000
MOST_TAGS = 800_000
MOST_SHEETS = 200
MOST_CELLS = 500_000
MOST_ROWS = 20_000
MOST_COLUMNS = 200
LAST_HEADER_LINE = 100


def check_size(data: bytes, most: int) -> None:
    if len(data) > most:
        raise BadFile(Message("The file is too large. The most is {largest_file} bytes.", largest_file=f"{most:,}"))


def check_sheets(count: int) -> None:
    if count > MOST_SHEETS:
        raise BadFile(
            Message(
                "The workbook has more than {most_sheets} sheets. Copy the table to a new workbook.",
                most_sheets=MOST_SHEETS,
            )
        )


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise BadFile(
            Message(
                "The workbook has more than {most} filled or merged cells. Copy the table to a new workbook.",
                most=f"{MOST_CELLS:,}",
            )
        )
