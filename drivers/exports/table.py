"""CSV: a row for each sample of the fastest channel."""

import csv
from pathlib import Path

from breathlab.drivers.exports.bundle import Bundle, Progress, distinct
from breathlab.drivers.exports.rows import columns, lines
from breathlab.drivers.folders import written_whole
from breathlab.drivers.spreadsheet import cell

_TIME = "time_s"
_TIME_DECIMALS = 9


def write(bundle: Bundle, path: Path, progress: Progress) -> None:
    channels = bundle.recording.channels
    names = distinct((channel.name for channel in channels), reserved=[_TIME])
    rate_hz = max(channel.rate_hz for channel in channels)
    with written_whole(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerow(map(cell, (_TIME, *names)))
        for times_s, held in columns(bundle.recording, range(len(channels)), rate_hz, progress):
            file.write(lines([times_s.round(_TIME_DECIMALS), *held], ",", ""))
