import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import jaxgeo
from jaxgeo import cli

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("JAXGEO_DATA", ROOT.parent / "shared")).absolute()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        words = [word for mark in item.iter_markers("long") for word in mark.args]
        case = item.name.partition("[")[2]
        if "validation" in item.path.parts or any(word in case for word in words):
            item.add_marker(pytest.mark.validate)


@pytest.fixture(scope="session")
def cases():
    return _data("cases")


@pytest.fixture(scope="session")
def reference():
    return _data("reference")


@pytest.fixture(scope="session")
def faults():
    return _data("faults")


def _data(name):
    if not (DATA / name).is_dir():
        pytest.skip(f"JAXGEO_DATA has no folder '{name}' of sea-trial and reference files")
    return DATA / name


@pytest.fixture(scope="session")
def workshop():
    """On trapped modes, with which a test can afford brute force."""
    return jaxgeo.load("workshop97", solver="modes")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["jaxgeo", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if out[:1] == "{" else None)

    return run


@pytest.fixture
def compilations():
    """A list that grows by one for each compilation, from the cache on disk or not."""
    from jax import monitoring

    seen = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    monitoring.register_event_duration_secs_listener(listen)
    yield seen
    monitoring.unregister_event_duration_listener(listen)
