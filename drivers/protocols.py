"""Protocol files: those that ship, and the lab's own."""

import tomllib
from pathlib import Path

from breathlab.core.errors import UserError
from breathlab.core.pacing.notation import parse_protocol
from breathlab.core.pacing.protocol import Protocol
from breathlab.drivers.folders import RESOURCES, user_folder
from breathlab.drivers.text import decode

MAX_BYTES = 1_000_000


def protocol_files() -> dict[str, Path]:
    """By name. A lab's own protocol hides a shipped one of the same name."""
    folders = RESOURCES / "protocols", user_folder("protocols")
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


def load_protocol(name_or_file: str | Path) -> Protocol:
    known = protocol_files()
    path = known.get(str(name_or_file), Path(name_or_file))
    if not path.is_file():
        raise UserError(
            f"There is no protocol '{name_or_file}'. Give a .toml file, or one of: "
            f"{', '.join(known)}."
        )
    if path.stat().st_size > MAX_BYTES:
        raise UserError(f"{path.name} is over {MAX_BYTES // 10**6} MB. Choose a protocol file.")
    try:
        table = tomllib.loads(decode(path.read_bytes()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(
            f"{path.name} is not valid TOML: {error}. Put text in straight quotes, and write "
            "numbers with a decimal point."
        ) from error
    return parse_protocol(table, path.stem)
