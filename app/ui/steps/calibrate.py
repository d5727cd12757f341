"""The Calibrate step."""

import math
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QFrame, QLineEdit

from breathlab.app import calibrating
from breathlab.app.calibrating import Outcome
from breathlab.app.charts import calibration as charts
from breathlab.app.charts import lanes
from breathlab.app.charts.breaths import breath_sheet
from breathlab.app.charts.chart import Exhibit, Mark
from breathlab.app.material import Material, latest_breaths
from breathlab.app.ui.board import Board, Page
from breathlab.app.ui.chartview import ChartView
from breathlab.app.ui.desk import Desk
from breathlab.app.ui.dialogs import ask_to_open
from breathlab.app.ui.steps.belts import BeltChecks
from breathlab.app.ui.steps.step import Step
from breathlab.app.ui.widgets import Choice, Label, card, form, row, spin
from breathlab.app.wording import clock
from breathlab.core.breath.amplifier import litres_per
from breathlab.core.calibration.advice import Advice
from breathlab.core.calibration.checks import BeltCheck, signed_sum
from breathlab.core.calibration.fitting import BeltFit
from breathlab.core.calibration.observation import Observation, Procedure
from breathlab.core.calibration.pattern import analyse_pattern
from breathlab.core.calibration.readings import Reading, parse_reading
from breathlab.core.calibration.record import Method, Reference
from breathlab.core.errors import UserError
from breathlab.core.pacing.pacer import Action
from breathlab.drivers.calibrations import CALIBRATIONS, saved_calibrations
from breathlab.drivers.folders import user_folder
from breathlab.drivers.protocols import load_protocol
from breathlab.drivers.simulator.source import Simulator

REFERENCES = (
    ("Flow or volume channel", Reference.CHANNEL),
    ("Typed readings", Reference.TYPED),
    ("Gas meter pulses", Reference.PULSES),
    ("Isovolume and a bag", Reference.ISOVOLUME),
    ("Quiet breathing and a bag", Reference.QUIET),
)
METHODS = (
    ("Breath by breath", Method.BREATHS),
    ("Chest belt alone", Method.CHEST),
    ("Abdomen belt alone", Method.ABDOMEN),
    ("Continuous, linear", Method.LINEAR),
    ("Continuous, with squares", Method.QUADRATIC),
    ("Continuous, with product", Method.CROSS),
)
NOT_STARTED = Outcome(Advice("Press Start. The fit forms breath by breath."))
ACCEPTED = Advice("Accepted and saved.", True)


class CalibrateStep(Step):
    title = "Calibrate"
    purpose = "Turns the belts into litres, in under three minutes."
    shown_lanes = (lanes.volume,)
    board: Board

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.procedure, self.outcome = Procedure(), NOT_STARTED
        self._material: Material | None = None
        self._started = False
        self._accepted: Procedure | None = None
        self._asked: object = None
        self.belts = BeltChecks(desk, desk.guarded(self._belts_changed))
        self.lay_out(
            card("1  Check the belts", self.belts), self._breathing_card(), self._result_card()
        )
        self.board = Board(
            desk,
            Page("Fit", lambda: charts.fit_exhibits(self._fit())),
            Page("Breaths", lambda: [breath_sheet(latest_breaths(desk.at_hand(), 20, 180))], 1),
            Page("Diagnostics", lambda: charts.diagnostics(self._fit())),
            Page(
                "Additive models", lambda: charts.pattern_exhibits(analyse_pattern(self._seen())), 3
            ),
            Page("Saved", self._saved, 1),
        )
        self.board.pages["Fit"].point_clicked.connect(self._leave_out)
        self.belts.present(self.procedure, [])
        self.board.draw()

    def _breathing_card(self) -> QFrame:
        self.reference = Choice(REFERENCES).on_change(self._choices_changed)
        self.method = Choice(METHODS).on_change(self._choices_changed)
        self.unit = spin(1, 1e-5, 1e3, "l or l/s", 5)
        self.pulse, self.bag = spin(50, 1, 500, "ml", 0), spin(0.8, 0.2, 3, "l", 2)
        for box in (self.unit, self.pulse, self.bag):
            box.valueChanged.connect(self._choices_changed)
        self.reading = QLineEdit(placeholderText="litres, then Enter")
        self.reading.returnPressed.connect(self.desk.guarded(self._take_reading))
        self.dial = Label(look="muted")
        self._form = form(
            ("Reference", self.reference),
            ("Model", self.method),
            ("One unit is", self.unit),
            ("One pulse", self.pulse),
            ("Bag", self.bag),
            ("Exhaled", self.reading),
        )
        self.start = self.button("Start", self._start, "Starts afresh, and guides the subject")
        self.more = self.button(
            "More breaths", self._guide, "Guides again, keeping the breaths so far"
        )
        return card("2  Breathe", self._form, self.dial, row(self.start, self.more))

    def _result_card(self) -> QFrame:
        self.advice = Label()
        self.posture, self.placement = QComboBox(editable=True), QComboBox(editable=True)
        self.posture.addItems(["sitting", "supine", "standing", "on the side"])
        self.placement.addItems(["armpit and navel", "nipple and navel", "lower ribs and navel"])
        self.accept = self.button("Accept", self._accept, "Switch to litres, and save", "primary")
        load = self.button("Load…", self._ask_to_load, "Use a calibration that was saved earlier")
        self.check = self.button(
            "Check", self._check, "Try the calibration in use on these breaths"
        )
        places = form(("Posture", self.posture), ("Placement", self.placement))
        return card("3  Accept", self.advice, places, row(self.accept, load, self.check))

    def refresh(self) -> None:
        material = self.desk.material
        if material is not self._material:
            self._begin_with(material)
        reference = self.procedure.reference
        self._form.setRowVisible(
            self.unit, reference is Reference.CHANNEL and not self._unit_known()
        )
        self._form.setRowVisible(self.pulse, reference is Reference.PULSES)
        self._form.setRowVisible(self.bag, reference.uses_bag)
        self._form.setRowVisible(self.reading, reference is Reference.TYPED)
        source = self.desk.experiment.source if self.desk.experiment else None
        self.dial.setVisible(isinstance(source, Simulator) and reference is Reference.TYPED)
        if isinstance(source, Simulator):
            self.dial.say(f"The virtual spirometer shows {source.lungs.dial_l:.2f} l.")
        self.more.setEnabled(self._started and self.desk.experiment is not None)
        self.accept.setEnabled(self.outcome.fit is not None and self.procedure != self._accepted)
        self.check.setEnabled(
            self._started and bool(material and calibrating.is_calibrated(material))
        )
        self._advise()
        if (
            material
            and (asked := (int(material.time_s), self.procedure, self._started)) != self._asked
        ):
            self._asked = asked
            self._work_out(material, self.procedure)

    def _advise(self) -> None:
        advice = ACCEPTED if self.procedure == self._accepted else self.outcome.advice
        self.advice.say(advice.text, "good" if advice.good else "")

    def _begin_with(self, material: Material | None) -> None:
        self._material, self._started, self.outcome = material, False, NOT_STARTED
        self._accepted = None
        self.belts.by_hand = False
        self.procedure = procedure = (
            calibrating.first_procedure(material) if material else Procedure()
        )
        self.belts.present(procedure, [])
        self.reference.choose(procedure.reference)
        self.unit.setValue(procedure.litres_per_unit)
        self._choices_changed()
        self.board.draw()

    def _work_out(self, material: Material, procedure: Procedure) -> None:
        # What was accepted stays on show, although the breathing goes on.
        kept = (
            self.outcome if procedure == self._accepted else None if self._started else NOT_STARTED
        )

        def work(_: object) -> tuple[list[BeltCheck], Outcome]:
            outcome = kept or calibrating.outcome_of(material, procedure)
            return calibrating.belt_checks(material, procedure.end_s), outcome

        def done(result: tuple[list[BeltCheck], Outcome]) -> None:
            if material is self._material and procedure == self.procedure:
                self._present(*result)

        self.desk.run("Fitting the belts", work, done)

    def _present(self, checks: list[BeltCheck], outcome: Outcome) -> None:
        found = (
            self.procedure if self.belts.by_hand else calibrating.corrected(self.procedure, checks)
        )
        self.belts.present(found, checks)
        if found != self.procedure:
            self._belts_changed()
        before, self.outcome = self.outcome, outcome
        self._advise()
        if (
            outcome.digest != before.digest
            or self.board.currentWidget() is self.board.pages["Breaths"]
        ):
            self.board.draw()

    def _belts_changed(self) -> None:
        """A calibration in force stays until another is accepted."""
        self.procedure = procedure = self.belts.applied_to(self.procedure)
        experiment = self.desk.experiment
        if experiment and procedure.signs and not calibrating.is_calibrated(experiment):
            experiment.weigh(signed_sum(procedure.signs, follows_flow=procedure.follows_flow))

    def _choices_changed(self) -> None:
        self.procedure = replace(
            self.procedure,
            reference=self.reference.value,
            method=self.method.value,
            pulse_l=self.pulse.value() / 1000,
            bag_l=self.bag.value(),
        )
        if not self._unit_known():
            self.procedure = replace(self.procedure, litres_per_unit=self.unit.value())

    def _unit_known(self) -> bool:
        meter = calibrating.spirometer(self._material.channels) if self._material else None
        return meter is None or litres_per(meter.unit) is not None

    def _start(self) -> None:
        if self.desk.experiment is None:
            self.procedure = calibrating.in_hindsight(self.desk.at_hand(), self.procedure)
            self._started, self._accepted = True, None
            span = " to ".join(map(clock, (self.procedure.start_s, self.procedure.end_s)))
            self.desk.tell(f"Fitting the breaths from {span} of the recording.")
            return
        self._guide()
        start_s = self.desk.experiment.time_s
        self.procedure = replace(self.procedure, start_s=start_s, readings=(), left_out_s=())

    def _guide(self) -> None:
        guide = load_protocol(calibrating.guide_for(self.procedure.reference))
        self.desk.pace(guide, replacing=calibrating.is_guide)
        self.procedure, self._started = replace(self.procedure, end_s=math.inf), True
        self.reading.setFocus()

    def _take_reading(self) -> None:
        self.reading.selectAll()
        if not self._started:
            raise UserError("Press Start first, then type each reading after its exhalation.")
        reading = Reading(self.desk.running().time_s, parse_reading(self.reading.text()))
        self.procedure = replace(self.procedure, readings=(*self.procedure.readings, reading))
        self.reading.clear()
        self.reading.setPlaceholderText(f"last: {reading.volume_l:g} l")

    def _leave_out(self, view: ChartView, x: float, y: float) -> None:
        for series in view.chart.series:
            if (
                series.mark in (Mark.DOTS, Mark.CROSSES)
                and (at := view.nearest(x, y, series)) is not None
            ):
                self.procedure = self.procedure.toggled(float(self._seen().peaks_s[at]))
                return

    def _accept(self) -> None:
        material = self.desk.at_hand()
        self.procedure = replace(self.procedure, end_s=min(self.procedure.end_s, material.time_s))
        if self.desk.experiment:
            self.desk.experiment.steer(Action.STOP)
        calibrating.accept(
            material, self._fit(), self.posture.currentText(), self.placement.currentText()
        )
        self._accepted, advice = self.procedure, self.outcome.advice
        self.board.draw()
        self.refresh()
        doubt = "" if advice.good else f" It was accepted early, though. {advice.text}"
        self.desk.noticed.emit(
            f"Calibrated and saved. The volume is now in litres.{doubt}", bool(doubt)
        )

    def _ask_to_load(self) -> None:
        self.desk.at_hand()
        ask_to_open(self, "Load a calibration", user_folder("calibrations"), "*.json", self.load)

    def load(self, path: Path) -> None:
        with self.desk.guard():
            material, calibration = self.desk.at_hand(), CALIBRATIONS.load(path)
            material.weigh(calibration.weights, calibration)
            self.desk.tell(
                f"Using the calibration of '{calibration.subject}', {calibration.posture}, from "
                f"{calibration.made[:10]}. Belts never sit the same twice: press Start, and Check "
                "after a few breaths."
            )

    def _check(self) -> None:
        verdict = calibrating.check_in_use(self.desk.at_hand(), self._seen())
        self.desk.noticed.emit(verdict.text, not verdict.good)

    def _seen(self) -> Observation:
        if self.outcome.observation is None:
            raise UserError(self.outcome.advice.text)
        return self.outcome.observation

    def _fit(self) -> BeltFit:
        self.desk.at_hand()  # which says so if nothing is connected
        if self.outcome.fit is None:
            raise UserError(self.outcome.advice.text)
        return self.outcome.fit

    def _saved(self) -> list[Exhibit]:
        subject = self._material.subject if self._material else ""
        return [charts.placement_by_posture(saved_calibrations(), subject)]
