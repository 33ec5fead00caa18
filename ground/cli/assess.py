"""`lookout assess`. Heavy imports wait until it runs."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.cli.progress import progress_bar
from ground.errors import InputError, NoSolutionError
from ground.files import check_distinct


def assess(
    files: Annotated[list[Path], Argument(metavar="CDM...", help="In KVN or XML.")],
    hard_body_m: Annotated[
        float | None,
        Option(metavar="R", help="Both objects' combined radius.  [default: the CDM's comment]"),
    ] = None,
    span_s: Annotated[
        float | None,
        Option(metavar="S", help="Count contact this near the TCA.  [default: 3/8 of an orbit]"),
    ] = None,
    alert_probability: Annotated[
        float, Option(metavar="P", help="Alert at this probability or more.")
    ] = 1e-4,
    report: Annotated[
        Path | None, Option(metavar="OUT.html", help="Write a page with each encounter plane.")
    ] = None,
    json: shared.Json = False,
) -> None:
    """Give the collision probability of conjunctions, in 2D and in 3D."""
    from ground.assess import assess_files
    from ground.assess.summary import summary_lines

    check_distinct(files, [report])
    with progress_bar("Assessing") as progress:
        results, refusals = assess_files(
            files,
            hard_body_m,
            span_s=span_s,
            alert_probability=alert_probability,
            progress=progress,
        )
    if json:
        refused = [{"file": e.path, "line": e.line, "error": e.message} for e in refusals]
        print_json({"conjunctions": [each.to_json() for each in results], "refused": refused})
    elif results:
        print("\n\n".join("\n".join(map(printable, summary_lines(each))) for each in results))
    for refusal in refusals:
        print(f"lookout: error: {printable(str(refusal))}", file=sys.stderr)
    if report and results:
        from ground.assess.report import write_report

        write_report(report, results, refusals)
    if refusals:
        raise Exit(InputError.exit_code)
    if doubtful := [each for each in results if not each.trusted]:
        raise NoSolutionError(f"{doubtful[0].cdm.path}: {doubtful[0].notes[0]}")
