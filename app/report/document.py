"""A report as plain data, with the layout that its HTML and its PDF have in common."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from breathlab.app.charts.chart import Chart, Exhibit, Sheet

WIDTH, GUTTER = 680, 20
"""In pixels of 1/96 inch, so that the width is that of A4 within its margins."""
CHART_HEIGHT = 200
MOST_ROWS = 60

_NUMBER = re.compile(r"[-+−±]? ?\d|–$|$")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Headline:
    value: str
    label: str


@dataclass(frozen=True)
class Section:
    """All text is plain. Charts that follow each other stand `columns` abreast."""

    heading: str
    paragraphs: Sequence[str] = ()
    exhibits: Sequence[Exhibit] = ()
    headlines: Sequence[Headline] = ()
    columns: int = 2

    def rows(self) -> Iterator[Sheet | list[Chart]]:
        for _, alike in groupby(self.exhibits, type):
            exhibits = list(alike)
            yield from (one for one in exhibits if isinstance(one, Sheet))
            charts = [one for one in exhibits if isinstance(one, Chart)]
            for first in range(0, len(charts), self.columns):
                yield charts[first : first + self.columns]


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    footer: str = ""


def width_of_each(count: int) -> float:
    """Of so many things side by side."""
    return (WIDTH - GUTTER * (count - 1)) / count


def numeric_columns(sheet: Sheet) -> list[bool]:
    """These are set flush right. The first column names the rows, so it never is."""
    return [
        index > 0 and all(_NUMBER.match(row[index]) for row in sheet.rows)
        for index in range(len(sheet.header))
    ]


def abridged(sheet: Sheet) -> Sheet:
    """At most MOST_ROWS rows, and a note if there were more."""
    if len(sheet.rows) <= MOST_ROWS:
        return sheet
    note = f"The first {MOST_ROWS} of {len(sheet.rows)} rows. {sheet.note}"
    return replace(sheet, rows=sheet.rows[:MOST_ROWS], note=note)


def printable(text: str) -> str:
    """On one line, and without what XML or UTF-8 cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", " ".join(text.split()))
