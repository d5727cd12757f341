"""`breathlab analyze`"""

from argparse import Namespace

from breathlab.app.analysis import analyze
from breathlab.app.cli.terminal import status_line, warn, wiring_from
from breathlab.app.outputs import write_outputs
from breathlab.drivers.formats import open_recording


def run(arguments: Namespace) -> None:
    for path in arguments.files:
        recording = open_recording(path, wiring_from(arguments))
        with status_line() as show:
            analysis = analyze(
                recording, arguments.model, arguments.fit_until, lambda done: show(f"{done:.0%}")
            )
        for note in analysis.notes:
            warn(note)
        write_outputs(analysis, arguments.out / (path.stem if arguments.files[1:] else ""))
