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
    """Calibrate a simulated nine-light rig, from captures to report.

    Sweeps all 381 subsets of one to five lights by five estimators, then fits the recommended lights. It needs no
    download and takes a minute or two.
    """
    from specrec.formats.disk.output_folder import claimed
    from specrec.workflows.demo import FULL_SIZE, SIZE, prepare_demo

    if size and full_size:
        raise typer.BadParameter("--size and --full-size both set the frames' size. Give one of them.")
    frame_size = parse_size(size) if size else FULL_SIZE if full_size else SIZE
    with claimed(output):
        with terminal.progress() as progress:
            job = prepare_demo(output, frame_size, jobs, progress)
        run.command(job, output=output, json=json, jobs=jobs)
    if not json:
        print(f"\nOpen {output / 'report.html'} in a browser. The job was {job}.")
