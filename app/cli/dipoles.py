"""`breathlab dipoles`"""

from argparse import Namespace
from collections.abc import Iterator

from breathlab.app.charts import dipoles as charts
from breathlab.app.cli.terminal import warn, wiring_from
from breathlab.app.dipoles import MATRICES, Solution, solve, write_results
from breathlab.app.report.contents import DISCLAIMER
from breathlab.app.report.document import Document, Section
from breathlab.app.report.page import write_page
from breathlab.drivers.formats import open_recording

SOURCES_ABREAST = 6


def run(arguments: Namespace) -> None:
    saved = MATRICES.load(arguments.matrix) if arguments.matrix else None
    solution = solve(open_recording(arguments.file, wiring_from(arguments)), saved)
    write_results(solution, arguments.out)
    title, sections = f"Dipole model: {solution.name}", list(_sections(solution))
    write_page(Document(title, sections, footer=DISCLAIMER), arguments.out / "report.html")
    for warning in solution.warnings:
        warn(warning)
    print(charts.overview(solution), charts.CAVEAT, f"Results are in {arguments.out}", sep="\n")


def _sections(solution: Solution) -> Iterator[Section]:
    leads, matrix = solution.qrs.leads, solution.matrix
    words = [charts.overview(solution), charts.CAVEAT, *solution.warnings]
    yield Section("Summary", words, [charts.leads_sheet(solution)])
    yield Section("Measured and fitted", exhibits=[charts.lead_chart(solution, n) for n in leads])
    firsts = range(0, len(matrix.sources), SOURCES_ABREAST)
    parts = [charts.matrix_sheet(matrix, slice(i, i + SOURCES_ABREAST)) for i in firsts]
    yield Section("Transfer matrix", exhibits=parts)
    if inverse := solution.inverse:
        each = [charts.source_chart(matrix, inverse, i) for i in range(len(matrix.sources))]
        yield Section("Sources over time", exhibits=[charts.sources_sheet(matrix, inverse), *each])
    yield Section("Regressions", exhibits=[charts.regression_sheet(solution, n) for n in leads])
