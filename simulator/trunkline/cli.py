"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import gc
import re
import sys
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from trunkline.support.errors import InputError

app = typer.Typer(
    help="Simulate a telecom network's roll-out on real roads, one customer at a time.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _folder(name: str) -> Path:
    """An empty name is most often a shell variable that was never set."""
    if not name.strip():
        raise typer.BadParameter('the folder\'s name is empty. For the current folder, give ".".')
    return Path(name)


ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file (TOML).")]
Out = Annotated[
    Path, typer.Option(metavar="DIR", parser=_folder, help="The folder for the result.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in costs.server=5000."),
]
Write = Annotated[
    str | None,
    typer.Option(
        metavar="PARTS",
        help="Some of summary,tables,gis,report,kml,excel,ofds. The default is the first four.",
    ),
]


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    from trunkline.scenario.load import parse_settings

    return parse_settings(settings or [])


def _say(text: str, stream: TextIO | None = None) -> None:
    from trunkline.results.terminal import harmless

    print(harmless(text), file=stream)


def _show(result: Any, out: Path) -> None:
    from trunkline.results.terminal import cost_table

    print(cost_table(result.name, result.summary))
    _say(f"\nWritten to {out}")


@app.callback()
def _before_a_command(context: typer.Context) -> None:
    """Set up the process, if `main` is the caller. Another caller of `app` keeps its settings."""
    if context.obj is main:
        from trunkline.results.terminal import log_to_stderr
        from trunkline.support.interrupt import stop_on_interrupt
        from trunkline.support.progress import show_progress

        log_to_stderr()
        show_progress()
        stop_on_interrupt()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", parser=_folder)],
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="paper: a town under the paper's model. ftth: a town with trenches and a business"
            " case. backbone: a region with rings.",
        ),
    ] = "paper",
) -> None:
    """Write a scenario and a study, with their data, ready to run."""
    from trunkline.starter import example_named

    chosen = example_named(example)
    written = ", ".join(chosen.write(folder))
    run_it = f"trunkline {chosen.command} {folder / 'scenario.toml'} --out {folder / 'out'}"
    _say(f"Wrote {written} in {folder}. Next:\n  {run_it}")


@app.command()
def check(scenario: ScenarioFile, settings: Settings = None) -> None:
    """Read everything, and say what was found, snapped and left out."""
    from trunkline import api
    from trunkline.results.terminal import findings

    print(findings(api.check(scenario, _overrides(settings))))


@app.command()
def run(
    scenario: ScenarioFile,
    out: Out,
    settings: Settings = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Compare with the best plan in hindsight.")
    ] = False,
    write: Write = None,
) -> None:
    """Bring the customers one at a time, and decide for each as it comes."""
    from trunkline import api

    _show(api.run(scenario, overrides=_overrides(settings), bound=bound, out=out, write=write), out)


@app.command()
def solve(
    scenario: ScenarioFile,
    out: Out,
    settings: Settings = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop the solver then, with the best so far."),
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Try to prove the optimum.")] = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="search, or sample-augment.")
    ] = "search",
    write: Write = None,
) -> None:
    """Plan for all the customers at once, with a proved lower bound."""
    from trunkline import api

    result = api.solve(
        scenario,
        overrides=_overrides(settings),
        method=method,
        exact=exact,
        time_limit=time_limit,
        out=out,
        write=write,
    )
    _show(result, out)


@app.command()
def study(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (TOML).")],
    out: Out,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Worker processes to start. The default is one a core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
) -> None:
    """Run many cases on the same customers and compare them. Run it again to resume."""
    from trunkline.studies import api
    from trunkline.studies.result import comparison_text

    result = api.study(study, out=out, workers=workers, scheduler=scheduler)
    print(comparison_text(result))
    _say(f"\nWritten to {out}")
    if result.failures:
        raise typer.Exit(1)


def main() -> None:
    """Exit with 0 when done, 2 if the input is at fault, and 1 for anything else."""
    gc.set_threshold(25_000)  # By default, the imports alone set off hundreds of sweeps.
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        app(prog_name="trunkline", obj=main)
    except InputError as error:
        _say(f"error: {error}", sys.stderr)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        said = re.sub(r"^\[Errno \d+\] ", "", str(error)) or "out of memory"
        _say(f"error: {said}", sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # else Python sweeps every library's objects on its way out, which is slow
