"""The state that a visit's events add up to."""

from collections import deque
from collections.abc import Iterable, Sequence

from breathlab.core.breath.amplifier import VolumeUnit, Weights, plain_weights
from breathlab.core.calibration.record import Calibration
from breathlab.core.events import Event, FeedbackSet, Marker, Modelled, TrialRuled, Weighted, Zeroed
from breathlab.core.pacing.feedback import Feedback
from breathlab.core.pacing.pacer import Pacer, PacingChanged, PacingStarted
from breathlab.core.pacing.timeline import Timeline
from breathlab.core.rsa.model import RsaModel
from breathlab.core.rsa.trials import Ruling
from breathlab.core.signals.channels import Channel

MOST_MARKERS = 100_000


class Visit:
    """The settings in force after the events so far, with the target and the markers."""

    def __init__(self, channels: Sequence[Channel], events: Iterable[Event] = ()) -> None:
        self.weights = plain_weights(channels)
        self.weighings: list[Weighted] = []
        self.zero = self.zeroed_s = 0.0
        self.model: RsaModel | None = None
        self.feedback: Feedback | None = None
        self.pacer = Pacer()
        self.rulings: tuple[Ruling, ...] = ()
        self.markers: deque[Marker] = deque(maxlen=MOST_MARKERS)
        for event in events:
            self.apply(event)

    @property
    def timeline(self) -> Timeline:
        return self.pacer.timeline

    @property
    def unit(self) -> VolumeUnit:
        return self.weights.unit if self.weights else VolumeUnit.RAW

    @property
    def per_litre(self) -> float:
        """What a litre of a protocol comes to in the present unit."""
        return 1 / self.unit.nominal_l

    @property
    def calibration(self) -> Calibration | None:
        return self.weighings[-1].calibration if self.weighings else None

    def weights_at(self, time_s: float) -> Weights | None:
        """Before the first weighing, that one stands in for the raw sum."""
        earlier = [one for one in self.weighings if one.time_s <= time_s] or self.weighings[:1]
        return earlier[-1].weights if earlier else self.weights

    def unit_at(self, time_s: float) -> VolumeUnit:
        weights = self.weights_at(time_s)
        return weights.unit if weights else VolumeUnit.RAW

    def apply(self, event: Event) -> None:
        match event:
            case Weighted():
                self.weights, self.zero, self.model = event.weights, event.zero, None
                self.zeroed_s = event.time_s
                self.weighings.append(event)
            case Zeroed():
                self.zero, self.zeroed_s = event.zero, event.time_s
            case Modelled():
                self.model = event.model
            case FeedbackSet():
                self.feedback = event.feedback
            case TrialRuled():
                self.rulings += (event.ruling,)
            case Marker():
                self.markers.append(event)
            case PacingStarted() | PacingChanged():
                self.pacer.apply(event)
