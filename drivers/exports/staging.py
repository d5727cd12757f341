"""Adding several files to a folder: all of them, or none."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from breathlab.core.errors import UserError
from breathlab.drivers.recorder import refuse_existing


@contextmanager
def added_whole(folder: Path) -> Iterator[Path]:
    """Yields a folder to fill, whose content joins that of `folder` only if all goes well."""
    try:
        with ExitStack() as undo:
            if not folder.is_dir():
                folder.mkdir(parents=True)
                undo.callback(folder.rmdir)
            with TemporaryDirectory(prefix=".partial-", dir=folder) as staged:
                yield Path(staged)
                _move(Path(staged), folder, undo)
            undo.pop_all()
    except OSError as error:
        raise UserError(
            f"{folder} cannot be written: {error.strerror or error}. Choose another place."
        ) from error


def _move(staged: Path, folder: Path, undo: ExitStack) -> None:
    for source in sorted(staged.rglob("*")):
        target = folder / source.relative_to(staged)
        if source.is_file():
            refuse_existing(target)
            source.rename(target)
            undo.callback(target.unlink)
        elif not target.is_dir():
            target.mkdir()
            undo.callback(target.rmdir)
