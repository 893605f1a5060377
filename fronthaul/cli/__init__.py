"""The command line. Commands import what they need when called, so that --help is instant."""

import atexit
import gc
import os
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from common.errors import FronthaulError, InputError
from fronthaul.cli import compress_command, deployment, experiments, nodes, scenarios
from fronthaul.cli.standard_streams import tolerant_streams
from fronthaul.runtime.blas_threads import ONE_BLAS_THREAD

_OBJECTS_PER_COLLECTION = 20_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# The help lists them in this order, so the usual ones come first.
for command in (
    nodes.run,
    experiments.sweep,
    experiments.plan,
    experiments.compare,
    compress_command.compress,
    scenarios.scenarios,
    scenarios.check,
    experiments.report,
    scenarios.inspect,
    scenarios.export,
    experiments.paper,
    nodes.link,
    nodes.cu,
    nodes.ru,
    nodes.keys,
    deployment.compose,
    scenarios.schema,
):
    # Left to itself, the list would cut off a summary that is longer than its line.
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)
app.add_typer(deployment.container)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fronthaul {version('fronthaul')}")
        raise typer.Exit


@app.callback()
def _fronthaul(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """An O-RAN-style emulator of a Cloud-RAN uplink with a compressed, rate-limited fronthaul.

    \b
    Example:
      fronthaul run hex7 --set fronthaul.budget=112
    """
    from fronthaul.runtime.console import start_logging

    start_logging()


def main() -> None:
    """Exit with 0 when done, 2 for bad input, 1 for any other failure and 130 if interrupted."""
    # The nodes are processes, so threads within one would only fight over the same cores.
    os.environ.update(ONE_BLAS_THREAD)
    # The libraries leave many objects that live to the end, so looking for garbage rarely pays.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        with tolerant_streams():
            app(prog_name="fronthaul")
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError as error:
        print(f"Error: {_out_of_memory(error)}", file=sys.stderr)
        sys.exit(1)
    except (FronthaulError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _out_of_memory(error: MemoryError) -> str:
    """NumPy says how much it asked for, and Python itself says nothing."""
    detail = " ".join(str(error).split())
    cause = f"Out of memory ({detail})." if detail else "Out of memory."
    return f"{cause} Use fewer drops, PRBs, antennas, users or workers, or allow more memory."
