"""A recording's edits, in a file beside it."""

from pathlib import Path

from breathlab.core.edits import Edits
from breathlab.core.signals.roles import Wiring
from breathlab.drivers.formats import open_recording
from breathlab.drivers.recording import Recording
from breathlab.drivers.store import Store

EDITS = Store("edits", Edits)


def edits_path(recording: Path) -> Path:
    return recording.with_name(f"{recording.name}.edits.json")


def open_edited(path: Path, wiring: Wiring | None = None) -> tuple[Recording, Edits]:
    """Unless a wiring is given, the one that was chosen in review holds."""
    edits = EDITS.load(edits_path(path)) if path.name and edits_path(path).exists() else Edits()
    return open_recording(path, edits.wiring if wiring in (None, Wiring()) else wiring), edits
