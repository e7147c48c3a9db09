"""The command. Each subcommand imports what it needs when it runs, so that help is instant."""

import atexit
import gc
import io
import signal
import sys
import warnings

import typer

from jaxgeo import __version__
from jaxgeo.cli import (
    cases,
    forward,
    inversion,
    machine,
    noise,
    overview,
    results,
    sample,
    seabed,
    survey,
)
from jaxgeo.cli.console import say
from jaxgeo.errors import InputError, InputWarning

app = typer.Typer(
    help="Bayesian geoacoustic inversion. Start with: jaxgeo invert workshop97",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    overview.show,
    inversion.invert,
    survey.survey,
    inversion.compare,
    inversion.resolve,
    results.report,
    results.predict,
    results.export,
    forward.misfit,
    seabed.modes,
    seabed.reflection,
    forward.field,
    cases.new,
    sample.sample,
    cases.convert,
    cases.simulate,
    cases.synthesize,
    noise.csdm,
    noise.spectrogram,
    noise.covariance,
    machine.devices,
    machine.selftest,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    # The commands print the warnings from reading a case in their own way.
    warnings.filterwarnings("ignore", category=InputWarning)
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it, too, cleans up
    # Importing and tracing make millions of lasting objects, which are not worth sweeping often.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="jaxgeo")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except Exception as error:
        from jaxgeo.compute import cluster, memory

        if not memory.ran_out(error):
            raise
        say(f"error: {memory.advice()}")
        cluster.leave(2)
