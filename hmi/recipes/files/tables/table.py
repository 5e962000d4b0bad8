"""A grid, turned so that its zones run down. The rest of the package need not know which way they were kept."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from hmi.recipes.files.grid import Cell, Grid, Line, Position
from hmi.recipes.files.limits import check_cells
from hmi.recipes.files.tables.meanings import NO_CORRECTION, Correction, Corrections


class Table:
    def __init__(self, grid: Grid, corrections: Corrections, *, turned: bool) -> None:
        self.grid = grid
        self.turned = turned
        self._corrections = corrections.lines
        self.rows: dict[int, dict[int, Cell]] = {}
        self.columns: dict[int, dict[int, Cell]] = {}
        for (row, column), cell in sorted((self.in_the_file(position), cell) for position, cell in grid.cells()):
            self.rows.setdefault(row, {})[column] = cell
            self.columns.setdefault(column, {})[row] = cell
        self.columns = dict(sorted(self.columns.items()))
        # For each cell that a merged one covers, by row and column: where that one is.
        self.covered: dict[int, dict[int, Position]] = {}
        self._spread_merged_cells()

    def in_the_file(self, position: Position) -> Position:
        return (position[1], position[0]) if self.turned else position

    def row_line(self, row: int) -> Line:
        return Line(not self.turned, row)

    def column_line(self, column: int) -> Line:
        return Line(self.turned, column)

    def row_correction(self, row: int) -> Correction:
        return self._corrections.get(self.row_line(row), NO_CORRECTION)

    def column_correction(self, column: int) -> Correction:
        return self._corrections.get(self.column_line(column), NO_CORRECTION)

    def own(self, row: int, column: int | None) -> Cell:
        return "" if column is None else self.rows.get(row, {}).get(column, "")

    def seen(self, row: int, column: int | None) -> Cell:
        """What a person sees there, which may be a merged cell that starts elsewhere."""
        first = None if column is None else self.covered.get(row, {}).get(column)
        return self.own(*first) if first else self.own(row, column)

    def _spread_merged_cells(self) -> None:
        rows, columns, count = list(self.rows), list(self.columns), 0
        for corners in self.grid.merged.items():
            first, last = map(self.in_the_file, corners)
            if self.own(*first) == "":
                continue
            own_rows, own_columns = _between(rows, first[0], last[0]), _between(columns, first[1], last[1])
            check_cells(count := count + max(1, len(own_rows)) * max(1, len(own_columns)))
            for row in own_rows:
                self.covered.setdefault(row, {}).update((c, first) for c in own_columns if (row, c) != first)


def _between(numbers: Sequence[int], first: int, last: int) -> Sequence[int]:
    return numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]
