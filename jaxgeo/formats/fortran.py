"""Fortran's free-format records, as SAGA and KRAKEN read them."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

from jaxgeo.errors import InputError

MAX_COUNT = 100_000

_TOKEN = re.compile(r"""\s*('(?:[^']|'')*'|"[^"]*"|\([^)]*\)|[,/]|[^\s,/]+)""")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+)|([+-]\d+))?", re.ASCII)


def number(token: str) -> float | None:
    """The finite number that a token spells, if it spells one."""
    if not (match := _NUMBER.fullmatch(token.strip())):
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


class Records:
    """A cursor over the lines of a file. Messages name the line and what should be on it."""

    def __init__(self, text: str, comments: bool = False) -> None:
        lines = enumerate(text.removesuffix("\n").split("\n"), 1)
        self._lines = [(n, line) for n, line in lines if not (comments and line.startswith("!"))]
        self._next, self._line = 0, 1
        self.surplus: list[str] = []  # what followed the last record on its line

    @property
    def where(self) -> str:
        return f"line {self._line}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def peek(self, ahead: int = 0) -> str:
        at = self._next + ahead
        return self._lines[at][1] if at < len(self._lines) else ""

    def counts_ahead(self, lines: int) -> list[int]:
        """How many numbers begin each of the next lines that hold anything."""
        ahead = (self.peek(n).partition("!")[0] for n in range(4 * lines + 4))
        filled = (re.split(r"[\s,]+|(?=/)", line.strip()) for line in ahead if line.strip())
        counts = (len(list(takewhile(lambda a: number(a) is not None, each))) for each in filled)
        return list(islice(counts, lines))

    def ended(self) -> bool:
        return not any(self._lines[n][1].strip() for n in range(self._next, len(self._lines)))

    def raw(self, what: str) -> str:
        """Exactly one line, even an empty one."""
        if self._next >= len(self._lines):
            raise self.error(f"the file ends before {what}. It may be cut off: copy it again.")
        self._line, line = self._lines[self._next]
        self._next += 1
        return line

    def tokens(self, count: int, what: str) -> list[str | None]:
        """One record. A value that `/` or `,,` leaves out is None."""
        found: list[str | None] = []
        separated = True
        while len(found) < count:
            line = _split(self.raw(what))
            for token in line:
                if token == "/":
                    return found + [None] * (count - len(found))
                repeat = re.fullmatch(r"(\d{1,9})\*(.*)", token, re.ASCII)
                if repeat:
                    found += [repeat[2] or None] * min(int(repeat[1]), count - len(found))
                elif token != "," or separated:
                    found.append(None if token == "," else token)
                separated = token == ","
                if len(found) >= count:
                    self.surplus = [token for token in line if token != ","]
                    break
        return found

    def numbers(self, count: int, what: str, defaults: Sequence[float] = ()) -> list[float]:
        """One record of numbers. Those left out take the defaults."""
        values = []
        for n, token in enumerate(self.tokens(count, what)):
            values.append(
                defaults[n]
                if token is None and n < len(defaults)
                else self.parse(token, what, count)
            )
        return values

    def parse(self, token: str | None, what: str, count: int = 1) -> float:
        if (value := number(token or "")) is None:
            found = "nothing" if token is None else f"'{token[:30]}'"
            amount = "a number" if count == 1 else f"{count} numbers"
            raise self.error(
                f"expected {amount} for {what}, and found {found}. Check this line and those above."
            )
        return value

    def complex(self, token: str | None, what: str) -> complex:
        parts = [number(part) for part in (token or "")[1:-1].split(",")]
        if not (token and token[0] + token[-1] == "()" and len(parts) == 2) or None in parts:
            cause = (
                "It is a NaN: repair it."
                if "nan" in (token or "").lower()
                else "The file may be cut off."
            )
            raise self.error(
                f"expected (real,imaginary) for {what}, and found '{(token or '')[:40]}'. {cause}"
            )
        return complex(parts[0] or 0.0, parts[1] or 0.0)

    def whole(self, value: float, what: str, least: int = 1, most: int = MAX_COUNT) -> int:
        if value != int(value) or not least <= value <= most:
            raise self.error(
                f"{what} is {value:g}. Give a whole number from {least:,} to {most:,}."
            )
        return int(value)

    def count(self, what: str, least: int = 1, most: int = MAX_COUNT) -> int:
        return self.whole(self.numbers(1, what)[0], what, least, most)

    def string(self, what: str) -> str:
        token = self.tokens(1, what)[0] or ""
        return token[1:-1].replace("''", "'") if token[:1] in ("'", '"') else token


def _split(line: str) -> Iterator[str]:
    return (match[1] for match in _TOKEN.finditer(line.rstrip()))
