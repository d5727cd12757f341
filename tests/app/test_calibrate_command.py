import numpy as np
import pytest

from tests.virtual import breathlab, printed_json, refusal


@pytest.fixture
def oulu(data):
    belts, flow = data / "belts/beltsignals.txt", data / "belts/spirometer.txt"
    return "calibrate", belts, "--rate", 50, "--reference", flow, "--reference-rate", 100


def test_strasburgers_29_breaths(data, capsys):
    fit = printed_json(capsys, "calibrate", "--breaths", data / "tables/calibration_29_breaths.csv")
    assert fit["weights"] == pytest.approx([40.277, 21.143], abs=5e-4)
    assert (fit["n"], round(fit["r"], 4), round(fit["standard_error"], 2)) == (29, 0.9548, 197.14)
    assert round(fit["relative_error_variance"], 3) == 0.254


@pytest.mark.parametrize(
    ("number", "model", "r", "rmse"),
    [(1, "linear", 0.9570, 110.2), (2, "quadratic", 0.9464, 129.1), (3, "cross", 0.9454, 130.1)],
)
def test_the_given_coefficients_of_oulu(oulu, data, capsys, number, model, r, rmse):
    given = data / f"belts/regressioncoefficients{number}.txt"
    fit = printed_json(capsys, *oulu, "--model", model, "--coefficients", given)
    assert (round(fit["r"], 4), round(fit["rmse"], 1)) == (r, rmse)


def test_a_free_linear_fit_of_oulu(oulu, capsys):
    fit = printed_json(capsys, *oulu)
    assert fit["r"] == pytest.approx(0.9585, abs=3e-4)
    assert fit["rmse"] == pytest.approx(107.3, abs=0.3)
    assert (fit["predicts"], fit["n"]) == ("flow", 3000)
    assert fit["weights"][1] == pytest.approx(-1, abs=0.03)


def test_fitted_weights_are_for_the_raw_channels(tmp_path, capsys):
    times_s = np.arange(3000) / 50
    chest, abdomen = 5 + np.sin(1.3 * times_s), 9 + np.sin(1.9 * times_s)
    flow = 2 * chest - 3 * abdomen + 0.5 * chest * abdomen
    table = np.column_stack((times_s, chest, abdomen, flow))
    np.savetxt(
        tmp_path / "a.csv", table, delimiter=",", header="time_s,chest,abdomen,flow", comments=""
    )
    fit = printed_json(capsys, "calibrate", tmp_path / "a.csv", "--model", "cross")
    assert fit["weights"] == pytest.approx([2, -3, 0.5], rel=1e-6)


@pytest.mark.parametrize(
    ("rig", "model"), [("flow", "breaths"), ("volume", "linear"), ("pulses", "linear")]
)
def test_a_recorded_guide_can_be_calibrated(tmp_path, capsys, rig, model):
    words = "--source", f"sim:{rig}", "--protocol", "calibration", "--fast"
    assert breathlab("record", *words, "--out", tmp_path / "a.breath") == 0
    assert printed_json(capsys, "calibrate", tmp_path / "a.breath", "--model", model)["r"] > 0.99


def test_the_wrong_number_of_coefficients_names_the_model(oulu, data, capsys):
    given = data / "belts/regressioncoefficients2.txt"
    assert "--model" in refusal(capsys, *oulu, "--coefficients", given)
