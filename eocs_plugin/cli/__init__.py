"""The ``eocs`` command. Each command imports the API when it runs, so that help is quick."""

import gc
import sys
import traceback
from collections.abc import Sequence
from typing import Annotated

import typer

from eocs_plugin.cli import check, console, explain, faults, inspect, run, scaffold, training, watch
from eocs_plugin.errors import InputError

EXIT_BAD_INPUT = 2
EXIT_BUG = 70  # EX_SOFTWARE; Python's own 1 is kept for checks that find violations
EXIT_INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run.run)
app.command()(explain.explain)
app.command()(check.check)
app.command()(watch.watch)
app.command()(faults.faults)
app.command()(inspect.inspect)
app.command()(training.label)
app.command()(training.train)
app.command()(training.compare)
app.command()(training.train_transfer)
app.command()(scaffold.init)
app.command()(scaffold.plugins)
app.command()(scaffold.schema)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        console.say(f"eocs {version('eocs')}")
        raise typer.Exit


@app.callback()
def _eocs(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find each relay's worst N-k outages, and set it for them. Try: eocs run ieee39"""


def script() -> int:
    """`main`, in a process of its own that ends right after."""
    # Loading the libraries makes a million objects and no garbage, and exit frees them anyway.
    gc.set_threshold(2_000_000)
    code = main()
    gc.freeze()
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    try:
        with console.showing_warnings():
            app(arguments, prog_name="eocs")
    except SystemExit as stop:
        # typer gives 1 when the reader of its help leaves early.
        return 0 if console.is_closed_pipe(stop.__context__) else int(stop.code or 0)
    except InputError as error:
        console.complain("error", str(error))
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except Exception as error:  # noqa: BLE001 - shown in full, under an exit code of its own
        # Compiled code wraps a Ctrl-C that it meets in a SystemError.
        if isinstance(error.__cause__, KeyboardInterrupt):
            return EXIT_INTERRUPTED
        if console.is_closed_pipe(error):
            console.discard(sys.stdout)
            return 0
        traceback.print_exc()
        console.complain("error", "this is a bug in eocs or a plugin, not a mistake in your input")
        return EXIT_BUG
    return 0
