"""The limit for the binary formats whose libraries read a whole file into memory."""

from pathlib import Path

from breathlab.core.errors import UserError

MAX_BYTES = 2 * 10**9
SAMPLE_BYTES = 8


def check_memory(path: Path, needed_bytes: int) -> None:
    if needed_bytes > MAX_BYTES:
        raise UserError(
            f"{path.name} needs {needed_bytes / 1e9:.3g} GB of memory, and the limit for its "
            f"format is {MAX_BYTES / 1e9:g}. Export fewer channels, or export it as EDF."
        )


def whole_file(path: Path) -> bytes:
    check_memory(path, path.stat().st_size)
    return path.read_bytes()
