"""Tables of numbers in text files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from breathlab.core.errors import UserError
from breathlab.core.signals.channels import Array
from breathlab.drivers.text import decode


@dataclass(frozen=True)
class Table:
    """The columns of numbers. An empty cell is NaN, and an unknown unit is ""."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    columns: tuple[Array, ...]
    has_header: bool
    warnings: tuple[str, ...] = ()


def read_table(path: Path) -> Table:
    lines = decode(path.read_bytes()).strip().split("\n")
    delimiter = "," if "," in lines[0] else None
    has_header = any(cell.strip()[:1].isalpha() for cell in lines[0].split(delimiter))
    try:
        rows = [[float(c or "nan") for c in line.split(delimiter)] for line in lines[has_header:]]
        columns = tuple(np.array(rows).T)
    except ValueError as error:
        raise UserError(f"{path.name} is no table of numbers: {error}.") from error
    numbered = [f"column {number}" for number in range(1, len(columns) + 1)]
    names = tuple(lines[0].split(delimiter) if has_header else numbered)
    return Table(names, ("",) * len(names), columns, has_header)
