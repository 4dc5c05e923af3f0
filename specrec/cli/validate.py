"""specrec validate"""

from pathlib import Path
from typing import Annotated

import typer

from specrec.cli import terminal
from specrec.cli.options import Jobs, Json, Scheduler, Seed, split
from specrec.swarm import ALGORITHMS

_ALGORITHMS_HELP = f"Any of {', '.join(ALGORITHMS)}, and de for SciPy's differential evolution. [default: the suite's]"
_FUNCTIONS_HELP = "Such as sphere,rosenbrock,rastrigin, from any suite. [default: the suite's]"


def command(
    suite: Annotated[str, typer.Option(metavar="NAME", help="Whose experiment: zhang, chen or wang.")] = "zhang",
    algorithms: Annotated[str | None, typer.Option(metavar="A,A", help=_ALGORITHMS_HELP)] = None,
    functions: Annotated[str | None, typer.Option(metavar="F,F", help=_FUNCTIONS_HELP)] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Runs of each algorithm on each function.")
    ] = None,
    iterations: Annotated[int | None, typer.Option(min=1, metavar="N", help="Iterations of each run.")] = None,
    particles: Annotated[int | None, typer.Option(min=2, metavar="N", help="Size of each swarm.")] = None,
    dimensions: Annotated[int | None, typer.Option(min=2, metavar="N", help="Coordinates of each function.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Use the published budget in place of the quick one.")] = False,
    shifted: Annotated[bool, typer.Option("--shifted", help="Move every minimum to a random place.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write tables and plots here, and resume from here."),
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Check the swarm optimisers on published benchmarks.

    Runs a paper's algorithms on its test functions, and prints errors, positions, ranks and significance tests beside
    the published figures. Several of these algorithms favour a minimum at the origin: compare with --shifted.
    """
    names = split(algorithms), split(functions)

    from specrec.validation import tables, validate

    with terminal.progress() as progress:
        validation = validate(
            suite,
            algorithms=names[0],
            functions=names[1],
            runs=runs,
            iterations=iterations,
            particles=particles,
            dimensions=dimensions,
            full=full,
            shifted=shifted,
            seed=seed,
            output=output,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    terminal.notes(validation.notes)
    if json:
        terminal.print_json(validation.to_dict())
        return
    for number, table in enumerate(tables.readable(validation)):
        print("\n" * bool(number) + table.title + "\n")
        terminal.table(table.header, table.rows, table.text_columns)
        print("\n" + table.footnote)
    terminal.written([output] if output else [])
