"""`breathlab analyze`"""

from argparse import Namespace
from pathlib import Path

from breathlab.app.analysis import analyze
from breathlab.app.cli.terminal import status_line, warn, wiring_from
from breathlab.app.outputs import write_outputs
from breathlab.core.rsa.kinds import KINDS
from breathlab.core.rsa.model import RsaModel
from breathlab.drivers.formats import open_recording
from breathlab.drivers.models import MODELS


def run(arguments: Namespace) -> None:
    model = _model(arguments.model)
    for path in arguments.files:
        recording = open_recording(path, wiring_from(arguments))
        with status_line() as show:
            analysis = analyze(
                recording, model, arguments.fit_until, lambda done: show(f"{done:.0%}")
            )
        for note in analysis.notes:
            warn(note)
        write_outputs(analysis, arguments.out / (path.stem if arguments.files[1:] else ""))


def _model(name_or_file: str) -> str | RsaModel:
    path = Path(name_or_file)
    return MODELS.load(path).model if name_or_file not in KINDS and path.suffix else name_or_file
