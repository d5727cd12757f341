"""Where things are kept, and how a file is written whole or not at all."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import platformdirs

import breathlab.resources
from breathlab.core.errors import UserError

RESOURCES = Path(breathlab.resources.__file__).parent


def user_folder(kind: str) -> Path:
    """The folder for the user's recordings, protocols and so on. It may not exist yet."""
    home = os.environ.get("BREATHLAB_HOME") or platformdirs.user_documents_path() / "breathlab"
    return Path(home) / kind


def safe_name(text: str) -> str:
    """`text` as part of a file name on any system."""
    name = re.sub(r"[^\w-]+", "_", text).strip("_")[:60] or "unnamed"
    return f"{name}_" if re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name) else name


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    paths = (folder / f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
    return next(path for path in paths if not path.exists())


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` only if all goes well."""
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(
            f"{path} cannot be written: {error.strerror or error}. Choose another place."
        ) from error
