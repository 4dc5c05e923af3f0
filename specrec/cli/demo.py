"""specrec demo"""

from pathlib import Path
from typing import Annotated

import typer

from specrec.cli import run, terminal
from specrec.cli.flags import parse_size
from specrec.cli.options import Jobs, Json


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")] = Path(
        "specrec-demo"
    ),
    full_size: Annotated[
        bool, typer.Option("--full-size", help="Simulate 4096×3000 frames (1.3 GB in all), not 1024×750.")
    ] = False,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="Simulate frames of this size. [default: 1024x750]")
    ] = None,
    json: Json = False,
    jobs: Jobs = None,
) -> None:
    """Calibrate a simulated nine-light rig, and measure an object with it.

    Sweeps all 381 subsets of one to five lights by five estimators, with the swarms cut to 50 iterations. Then fits
    the recommended lights, and turns a simulated flower into a cube and its viewer. It needs no download.
    """
    from specrec.formats.disk.output_folder import PAGE, claimed
    from specrec.workflows import demo

    if size and full_size:
        raise typer.BadParameter("--size and --full-size both set the frames' size. Give one of them.")
    frame_size = parse_size(size) if size else demo.FULL_SIZE if full_size else demo.SIZE
    with claimed(output), demo.compiling_ahead(jobs):
        terminal.say("Simulating a camera under nine lights, to calibrate it on two charts and measure a flower.")
        from specrec.report.job import run_job

        with terminal.progress() as progress:
            job = demo.prepare_demo(output, frame_size, jobs, progress)
            result = run_job(job, output, jobs=jobs, progress=progress)
            measured = demo.measure_object(output, jobs, progress)
    terminal.notes(result.notes)
    if json:
        terminal.print_json(result.to_dict() | {"object": measured.to_dict()})
    else:
        run.print_job(result)
    terminal.written([*result.files, *measured.files])
    terminal.next_step(result.next_step)
    if not json:
        print(f"\nAll of this is simulated. The flower's cube is {output / demo.CUBE}. Open these in a browser:")
        print(f"  {output / demo.VIEWER}: the flower, with the spectrum of any point")
        print(f"  {output / PAGE}: the calibration and Table V")
        print(f"For Table V in full, set iterations = 1000 in {job}, and give that file to `specrec run`.")
