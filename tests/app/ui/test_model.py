import json

import numpy as np
from PySide6.QtCore import Qt

from breathlab.core.pacing.protocol import Segment
from breathlab.core.pacing.shapes.trials import Step
from tests.virtual import breathlab, columns, protocol_of


def page(operator, title):
    operator.window.step.board.turn_to(title)
    operator.settle()
    return operator.window.step.board.pages[title]


def curves(view):
    return np.concatenate([series.arrays[1] for series in view.chart.series])


def test_a_model_is_fitted_inspected_changed_saved_and_loaded(operator, home, tmp_path):
    experiment = operator.seat()
    step = operator.go_to("Model")
    operator.click(step.fit)
    assert operator.notice  # too little to fit on
    operator.desk.pace(protocol_of(Segment(Step(), repeat=4, rest_s=15)))
    for _ in range(4):
        operator.let_pass(30)
        operator.click(operator.window.top.mark)
    operator.let_pass(70)

    table = page(operator, "Trials").views[0].table
    assert table.rowCount() == 4
    cell = table.visualItemRect(table.item(1, 0)).center()
    operator.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    operator.settle()
    step.kind.choose("third-order")
    operator.click(step.fit)
    fitted = experiment.visit.model
    assert fitted.kind == "third-order"
    assert np.isnan(step.fitted.excerpt.between(75, 100).ibi_ms).all()

    operator.click(step.compare)
    for title in step.board.pages:
        assert page(operator, title).views, title

    views = page(operator, "Averages").views
    before = [curves(view) for view in views]
    step.knobs.boxes[0].stepBy(10)
    operator.settle()
    assert any(
        not np.array_equal(curves(v), b, equal_nan=True) for v, b in zip(views, before, strict=True)
    )
    assert experiment.visit.model == fitted
    operator.click(step.use)
    by_hand = experiment.visit.model
    assert by_hand != fitted

    operator.click(step.save)
    step.export_to(tmp_path / "coefficients.json")
    assert json.loads((tmp_path / "coefficients.json").read_text())
    operator.click(operator.window.top.stop)
    (saved,) = (home / "models").glob("*.json")
    assert breathlab("analyze", experiment.recorder.path, "--out", tmp_path, "--model", saved) == 0
    assert np.nanstd(columns(tmp_path / "beats.csv")["rsa_ms"]) > 10

    other = operator.seat(2)
    operator.go_to("Model").load(saved)
    assert other.visit.model == by_hand
    assert "sim-1" in operator.notice


def test_a_chosen_model_stays_unless_it_is_to_keep_adapting(operator):
    experiment = operator.seat()
    operator.let_pass(90)
    step = operator.go_to("Model")
    operator.click(step.fit)
    chosen = experiment.visit.model
    operator.let_pass(70)
    assert experiment.visit.model is chosen
    operator.click(step.adapt)
    operator.let_pass(5)
    assert experiment.visit.model != chosen
