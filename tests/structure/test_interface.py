"""A program written against a release keeps working."""

import json

import pytest

from ..conftest import ROOT
from ..interface import describe

RELEASES = sorted((ROOT / "tests" / "stored" / "interface").glob("*.json"))
# `Solver()` is told from `Solver("modes")` by this default. Its name still reads "modes".
RESPELT = {"name positional_or_keyword None": "name positional_or_keyword 'modes'"}


def breaks(then, now):
    """What a caller of the interface `then` could trip over in `now`."""
    found = [name for name in then["names"] if name not in now["names"]]
    for section in "calls", "commands":
        for name, old in then[section].items():
            new = now[section].get(name, [])
            new = [RESPELT.get(each, each) for each in new] if name == "Solver" else new
            # A keyword that was required may gain a default.
            eased = [
                each.rpartition(" ")[0] + " required" for each in new if "keyword_only" in each
            ]
            found += [f"{name}: {each}" for each in old if each not in new + eased]
            added = [each for each in new if each not in old and " var_" not in each]
            found += [f"{name}: needs {each}" for each in added if each.endswith(" required")]
            before, after = (
                [each for each in listed if " positional" in each or " argument " in each]
                for listed in (old, new)
            )
            found += [f"{name}: order"] * (after[: len(before)] != before)
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_name_argument_command_and_flag_of_a_release_remains(release):
    assert not breaks(json.loads(release.read_text()), describe())


@pytest.mark.parametrize(
    "change",
    [
        lambda now: now["names"].remove("Problem.misfits"),
        lambda now: now["commands"]["invert"].pop(),
        lambda now: now["calls"]["invert"].reverse(),
        lambda now: now["calls"]["load"].append("more keyword_only required"),
    ],
)
def test_a_break_is_noticed(change):
    then, now = (json.loads(RELEASES[0].read_text()) for _ in range(2))
    change(now)
    assert breaks(then, now) and not breaks(then, then)
