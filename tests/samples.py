"""Small files of each foreign format, written for the tests."""

import numpy as np

SNAP = """A test deck
 c b
2000 64 10
0.8 0.5 0.05
 t
2 50
100 150
80 0 0 0
0 1500
30 1498
80 1490
6 1.6 0.2
0 1540
6 1580
1.9 0.1 1700
0 0
25
70 10 4 1.5
1
2000
3
9 1 1500 2500 11
1 1 78 82 5
17 1 2 10 9
"""

ORCA = """A test deck
 S2 c b
2000 64 10
0.8 0.5 0.05
0.01 0.1 0.1 2
V
2
100 150
2
0 1500
80 1490
1
6 1540,1580 0,0 1.6,1.6 -0.2,-0.2 0,0
1700 0 1.9 0.05 0

25
10 70 4
1
2

2
9 1 1 1.5 2.5 11
4 1 0 -0.5 -0.1 5
"""

ENV = """'A test'
100
2
'CVW'
0 0 80
 0 1500 /
 30 1498 /
 80 1490 /
0 0 86
 80 1540 0 1.6 0.2 /
 86 1580 /
'A' 0
 86 1700 0 1.9 0.1 /
0 1700
10
1
25 /
4
10 70 /
"""

FLP = "/\n'RA'\n999\n1\n0 /\n3\n1 3 /\n1\n25 /\n4\n10 70 /\n4\n0 /\n"

VECTORS = np.random.default_rng(0).normal(size=(2, 4, 2)) @ [1, 1j]
MATRICES = np.einsum("fi,fj->fij", VECTORS, VECTORS.conj())


def saga_data():
    lines = []
    for frequency, matrix in zip((100, 150), MATRICES, strict=True):
        lines += ["! a comment", "'a title'", f"{frequency} 0 dB", "4", "1", "2", "3", "4"]
        lines += [
            f"{i + 1} {j + 1} ({v.real:.17e}, {v.imag:.17e})"
            for (i, j), v in np.ndenumerate(matrix)
        ]
    return "\n".join(lines) + "\n"


def write_deck(folder, text=SNAP):
    (folder / "deck.in").write_text(saga_data())
    (folder / "deck.dat").write_text(text)
    return folder / "deck.dat"


def write_env(folder, text=ENV, survey=FLP):
    (folder / "a.flp").write_text(survey)
    (folder / "a.env").write_text(text)
    return folder / "a.env"
