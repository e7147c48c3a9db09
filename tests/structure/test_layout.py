"""The rules of the layout that the import linter cannot check."""

import ast
import shutil
import subprocess
from collections import defaultdict

from ..conftest import ROOT

OF_THE_STANDARD_LIBRARY = {"_asdict", "_exit", "_fields", "_replace"}


def private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_THE_STANDARD_LIBRARY


def crossings(sources):
    """The private names that each package uses and does not define, given its texts."""
    found = set()
    for package, texts in sources.items():
        nodes = [node for text in texts for node in ast.walk(ast.parse(text))]
        own = {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
        stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
        own |= {n.id for n in stored if isinstance(n, ast.Name)}
        own |= {n.attr for n in stored if getattr(getattr(n, "value", None), "id", "") == "self"}
        used = {n.attr for n in nodes if isinstance(n, ast.Attribute)} - own
        for n in nodes:
            if isinstance(n, ast.ImportFrom) and n.module.split(".")[:2] != ["jaxgeo", package]:
                used |= {alias.name for alias in n.names}
        found |= {(package, name) for name in used if private(name)}
    return found


def test_no_private_name_crosses_a_package():
    sources = defaultdict(list)
    for path in (ROOT / "jaxgeo").rglob("*.py"):
        sources[path.relative_to(ROOT / "jaxgeo").parts[0]].append(path.read_text("utf-8"))
    assert len(sources) > 11 and not crossings(sources)


def test_the_search_for_private_names_can_find_them():
    sources = {
        "a": ["class A:\n def f(self):\n  self._kept = 1", "from jaxgeo.a.x import _mine\nb._kept"],
        "b": ["from jaxgeo.a.x import _mine\nthing._kept\nthing._set = 1"],
    }
    assert crossings(sources) == {("b", "_mine"), ("b", "_kept"), ("b", "_set")}


def test_no_folder_of_code_is_crowded():
    for top in "jaxgeo", "tests", "benchmarks":
        for folder in {path.parent for path in (ROOT / top).rglob("*.py")}:
            assert len([path for path in folder.iterdir() if path.is_file()]) <= 16, folder


def test_git_ignores_no_source_file(tmp_path):
    """A wheel leaves such a file out, and ruff passes over it, even when it is committed."""
    shutil.copy(ROOT / ".gitignore", tmp_path)
    subprocess.run(["git", "init", "--quiet"], cwd=tmp_path, check=True)
    files = [path for path in (ROOT / "jaxgeo").rglob("*.*") if "__pycache__" not in path.parts]
    output = "results/elba/summary.json"
    paths = "\n".join([output, *(path.relative_to(ROOT).as_posix() for path in files)])
    ignored = subprocess.check_output(
        ["git", "check-ignore", "--stdin"], input=paths, cwd=tmp_path, text=True
    )
    assert ignored.split() == [output]
