"""`breathlab record`"""

import math
import signal
from argparse import Namespace
from contextlib import ExitStack, suppress

from breathlab.app.cli.terminal import status_line, warn, wiring_from
from breathlab.app.experiment import Experiment
from breathlab.app.sounding import Sounding
from breathlab.core.errors import UserError
from breathlab.core.pacing.cautions import cautions
from breathlab.core.pacing.sound import Mix
from breathlab.core.signals.roles import listing
from breathlab.drivers.audio import Speaker
from breathlab.drivers.protocols import load_protocol
from breathlab.drivers.recorder import refuse_existing
from breathlab.drivers.recording import MAX_HOURS
from breathlab.drivers.sources import Setup, make_source


def run(arguments: Namespace) -> None:
    if arguments.out.suffix != ".breath":
        raise UserError(f"{arguments.out} must end in .breath. For other formats, use export.")
    refuse_existing(arguments.out)
    protocol = load_protocol(arguments.protocol) if arguments.protocol else None
    for caution in cautions(protocol.plan()) if protocol else ():
        warn(caution)
    if (arguments.seconds or 0) > MAX_HOURS * 3600:
        raise UserError(f"A recording can last {MAX_HOURS} hours at most. Lower --seconds.")
    if (
        arguments.fast
        and arguments.source.startswith("sim")
        and not (protocol or arguments.seconds)
    ):
        raise UserError("The fast simulator would never end. Add --seconds or --protocol.")

    wiring = wiring_from(arguments)
    setup = Setup(arguments.source, arguments.board, arguments.baud, arguments.seed, wiring)
    source = make_source(setup, fast=arguments.fast)
    experiment = Experiment(source, arguments.out, arguments.subject)
    if not any(channel.role for channel in experiment.channels):
        warn(f"No channel has a role; give them with --map. {listing(experiment.channels)}")
    if protocol:
        experiment.pace(protocol)
    experiment.limit_s = arguments.seconds or (protocol.duration_s if protocol else math.inf)
    with ExitStack() as stack:
        if source.real_time and (arguments.sound or experiment.needs_sound):
            mix = Mix(guide=arguments.sound, cues=arguments.sound)
            try:
                stack.callback(Sounding(experiment, mix, Speaker()).close)
            except UserError as error:
                warn(str(error))
        _run_to_the_end(experiment)
    if experiment.acquisition.failure:
        raise UserError(experiment.acquisition.failure)
    print(f"{arguments.out}: {experiment.time_s:g} s, {experiment.lost_samples} samples lost")


def _run_to_the_end(experiment: Experiment) -> None:
    """Until the source ends, the time is up, or Ctrl-C or a termination signal comes."""
    stops = signal.SIGINT, signal.SIGTERM
    before = [signal.signal(number, signal.default_int_handler) for number in stops]
    try:
        with suppress(KeyboardInterrupt), status_line() as show:
            experiment.start()
            while not experiment.acquisition.ended.wait(0.2):
                show(f"Recording, {experiment.time_s:.0f} s. Ctrl-C ends it.")
                while experiment.notices:
                    warn(experiment.notices.popleft())
    finally:
        for number in stops:
            signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not cut the last commit
        try:
            experiment.stop()
        finally:
            for number, handler in zip(stops, before, strict=True):
                signal.signal(number, handler)
