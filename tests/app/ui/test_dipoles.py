from PySide6.QtGui import QAction

from breathlab.app.ui.dipoles import DipoleWindow


def test_the_tool_fits_the_example_and_saves_and_applies_its_matrix(operator, tmp_path):
    (action,) = [one for one in operator.window.findChildren(QAction) if "Dipole" in one.text()]
    action.trigger()
    tool = operator.window.findChild(DipoleWindow)
    assert not tool.isModal()
    operator.click(tool.example)
    assert tool.leads.table.rowCount() == len(tool.heat_map.sheet.rows) == 30
    tool.leads.table.setCurrentCell(4, 0)
    assert tool.lead.views[0].chart.title.startswith("Y05")
    tool.tabs.setCurrentIndex(1)
    assert tool.grab().width() <= 1366

    recording = tmp_path / "recording.json"
    recording.write_text("[1]")
    tool.save_matrix(recording)
    assert recording.read_text() == "[1]"
    tool.apply_matrix(recording)
    operator.settle()
    assert "no breathlab transfer matrix" in tool.problem.text()

    tool.save_matrix(tmp_path / "matrix.json")
    tool.apply_matrix(tmp_path / "matrix.json")
    operator.settle()
    assert "saved matrix" in tool.overview.text()
    assert not tool.problem.isVisible()
