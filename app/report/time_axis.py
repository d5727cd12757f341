"""A labelled time axis for the charts that the window draws on its common one."""

from dataclasses import replace

from breathlab.app.charts.chart import Chart, Mark, Series

UNITS = (("h", 3600), ("min", 60), ("s", 1))
FEWEST_UNITS = 3


def with_time_axis(chart: Chart) -> Chart:
    """From seconds to the largest unit of which the chart spans a few."""
    start_s, end_s = chart.ranges()[0]
    unit, unit_s = next((u for u in UNITS if end_s - start_s >= FEWEST_UNITS * u[1]), UNITS[-1])

    def rescaled(series: Series) -> Series:
        x, _, upper = series.arrays
        return replace(
            series, x=x / unit_s, upper=upper / unit_s if series.mark is Mark.SPANS else upper
        )

    return replace(
        chart,
        x_label=f"time ({unit})",
        series=[rescaled(series) for series in chart.series],
        x_range=(start_s / unit_s, end_s / unit_s),
    )
