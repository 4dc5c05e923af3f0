"""A job file's whole run, with its report."""

from specrec.formats.disk.atomic import StrPath
from specrec.parallel import Progress
from specrec.report.page import report_html
from specrec.workflows.run.workflow import JobResult, run


def run_job(
    path: StrPath, output: StrPath | None = None, *, jobs: int | None = None, progress: Progress | None = None
) -> JobResult:
    """Run a job file, and write its model, matrix, tables and report together.

    Args:
        output: the folder for them; by default NAME-results beside NAME.toml. An interrupted run resumes its sweep.
    """
    return run(path, output, report_html, jobs, progress)
