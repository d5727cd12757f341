"""The standard indices as a table."""

from breathlab.app.charts.chart import Sheet
from breathlab.app.wording import figure
from breathlab.core.rsa.indices import Indices, Variability

NAMES = (
    "Mean heart period (ms)",
    "Peak to trough (ms)",
    "Peak to trough (ms/l)",
    "Porges-Bohrer (ln ms²)",
    "RMSSD (ms)",
    "SDNN (ms)",
    "LF power (ms²)",
    "HF power (ms²)",
)
NOTE = (
    "Corrected: with the model's RSA removed. Peak to trough: longest minus shortest heart period "
    "in a breath; per litre after a calibration. Porges-Bohrer: variance at breathing rates. "
    "RMSSD: change from beat to beat. SDNN: standard deviation. LF: 0.04 to 0.15 Hz. "
    "HF: 0.15 to 0.4 Hz. A dash: too few data, or no model."
)


def index_sheet(indices: Indices) -> Sheet:
    rows = zip(NAMES, _column(indices.raw), _column(indices.corrected), strict=True)
    return Sheet("Standard indices", ("Index", "Raw", "Corrected"), list(rows), NOTE)


def _column(variability: Variability) -> tuple[str, ...]:
    return (
        figure(variability.mean_ibi_ms),
        figure(variability.peak_to_trough_ms),
        figure(variability.peak_to_trough_ms_per_l),
        figure(variability.porges_bohrer_ln_ms2, ".2f"),
        figure(variability.rmssd_ms, ".1f"),
        figure(variability.sdnn_ms, ".1f"),
        figure(variability.lf_ms2),
        figure(variability.hf_ms2),
    )
