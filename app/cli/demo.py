"""`breathlab demo`"""

from argparse import Namespace

from breathlab.app.analysis import analyze
from breathlab.app.cli.terminal import status_line
from breathlab.app.experiment import Experiment
from breathlab.app.outputs import write_outputs
from breathlab.drivers.folders import unused_path
from breathlab.drivers.formats import open_recording
from breathlab.drivers.protocols import load_protocol
from breathlab.drivers.simulator.person import Person
from breathlab.drivers.simulator.source import Simulator


def run(arguments: Namespace) -> None:
    path = unused_path(arguments.out, "demo", ".breath")
    simulator = Simulator(Person.from_seed(arguments.seed), fast=True)
    experiment = Experiment(simulator, path=path, subject=f"sim-{arguments.seed}")
    with status_line() as show:
        show("Pacing the virtual subject")
        try:
            experiment.run_for(60)
            protocol = load_protocol("sine-6")
            experiment.pace(protocol)
            experiment.run_for(protocol.duration_s)
        finally:
            experiment.stop()
        show("Fitting the RSA model")
        analysis = analyze(open_recording(path))
        write_outputs(analysis, arguments.out)
    if analysis.fit:
        print(f"RSA removed: {analysis.fit.explained:.0%} of the heart period's variance.")
    print(f"The recording and its results are in {arguments.out}")
