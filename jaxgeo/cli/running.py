"""What the long commands share: joining a cluster, and stopping so that they can resume."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxgeo.cli.console import say


def join(coordinator: str | None, processes: int | None, rank: int | None, place: Path) -> None:
    from jaxgeo.compute import cluster

    if cluster.join(coordinator, processes, rank, place):
        # What native libraries print goes to standard error, so that the JSON stands alone.
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="replace")
        os.dup2(2, 1)


@contextmanager
def resumable(saved: Path) -> Iterator[None]:
    """If the block is stopped, say how to carry on from what it has `saved`."""
    from jaxgeo.compute import cluster

    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted." + " Run the same command with --resume to carry on." * saved.exists())
        cluster.leave(130)
    except Exception as error:
        if not cluster.lost_another(error):
            raise
        say("error: another process has died. Run the same command with --resume to carry on.")
        cluster.leave(1)
