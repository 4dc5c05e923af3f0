"""A job file's whole run, with its report."""

from specrec.formats.disk.atomic import StrPath
from specrec.parallel import Progress
from specrec.report.page import report_html
from specrec.workflows.run.workflow import JobResult, run


def run_job(
    path: StrPath, output: StrPath | None = None, *, jobs: int | None = None, progress: Progress | None = None
) -> JobResult:
    """Run a whole calibration from a job file: read the patches, sweep the lights, fit, and write the report.

    Parameters
    ----------
    path : str or path-like
        The job file, in TOML.
    output : str or path-like, optional
        The folder for the model, its matrix, the tables and the report. The default is NAME-results beside
        NAME.toml. An interrupted run resumes there.
    jobs : int, optional
        The number of threads. The default suits the machine.
    progress : callable, optional
        Called with a step's label, the count that is done and the total.

    Returns
    -------
    JobResult
        The sweep, the fit, and the files that were written.
    """
    return run(path, output, report_html, jobs, progress)
