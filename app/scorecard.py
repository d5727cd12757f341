"""The scores of a visit's paced takes, each worked out only while it can still change."""

from breathlab.app.material import Material
from breathlab.core.pacing.scoring import LOOK_S, Score, score

RESCORE_S = 1.0


class Scorecard:
    def __init__(self, material: Material) -> None:
        self.material = material
        self._scored: dict[float, tuple[float, Score]] = {}
        """By the take's start: up to which time it has been scored, and its score."""

    def scores(self) -> list[Score]:
        material, now_s = self.material, self.material.time_s
        timeline = material.visit.timeline
        takes = [take for take in timeline.takes if take.block.scored and take.start_s < now_s]
        for take in takes:
            until_s, known = self._scored.get(take.start_s, (-RESCORE_S, None))
            moved_on = until_s < take.end_s + LOOK_S[1] and now_s >= until_s + RESCORE_S
            if moved_on or known is None or known.take.end_s != take.end_s:
                excerpt = material.excerpt(take.start_s - LOOK_S[0])
                self._scored[take.start_s] = now_s, score(take, excerpt, timeline)
        return [self._scored[take.start_s][1] for take in takes]
