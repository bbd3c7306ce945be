"""The cells of a text file or a worksheet, before any of them is interpreted."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

Cell = str | float | datetime.date  # "" is an empty cell


class Unreadable(str):
    """A cell that is no number. It becomes an error only when its column and period are used."""

    problem: str = ""

    @classmethod
    def because(cls, text: str, problem: str) -> Unreadable:
        cell = cls(text)
        cell.problem = problem
        return cell


@dataclass(frozen=True)
class Row:
    number: int  # as an editor or a spreadsheet shows it
    cells: list[Cell]

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_empty(self) -> bool:
        return all(cell == "" for cell in self.cells)


@dataclass(frozen=True)
class Grid:
    source: str
    rows: list[Row]
    unit: str = "row"  # what a row is called in a message
    separator: str | None = None  # None for a worksheet

    def place(self, row: Row) -> str:
        return f"{self.source}, {self.unit} {row.number}"
