"""The transfer matrix of a segment, as four polynomials. Every depth solver stands on it.

In a segment of thickness h the depth equation is p″ = (λ − q(z)) p, with λ = k² and q = (ω/c)².
Write q as its mean plus Legendre terms qₙPₙ, and let Z = (λ − q₀)h². The matrix that carries
(u, v) = (p, p′/ρ) across the segment is an entire function of Z, here expanded to first order in
q₁…q₄ and to second order in q₁: the constant perturbation method of Ixaru (1984). The coefficients
depend on the segment alone, so all modes share them, and nothing branches on the sign of Z or on
its being real.

Where the density is linear across the segment, p″ − (ρ′/ρ) p′ = (λ − q) p. The matrix is then
expanded to third order in the tilt s, which is the change in ρ over its mean, and in s q₁.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Inexact
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from numpy.polynomial import polynomial as poly

from jaxgeo.compute.arithmetic.polynomial import polynomials
from jaxgeo.compute.fusion import repeated, stored

MOMENTS = 5
"""Legendre terms of q that are kept in each segment, the mean included."""


class Order(NamedTuple):
    """Polynomials of this degree are good to 1e-8 for √|Z| up to `reach`."""

    reach: float
    degree: int


ORDERS = Order(np.pi, 7), Order(1.45 * np.pi, 9), Order(1.9 * np.pi, 11)
"""Short of 2π a solution has at most two zeros in a segment, which signs can still count."""

LEGENDRE = np.array(
    [
        np.pad(Legendre.basis(n, [0, 1]).convert(kind=Polynomial).coef, (0, MOMENTS - 1 - n))
        for n in range(MOMENTS)
    ]
)
"""Row n holds the powers of t in Pₙ(2t − 1)."""

MOST_TILT = 0.08
"""Up to this the terms in the tilt that are left out are under 1e-5."""

_TAYLOR_TERMS = 22


Moments: TypeAlias = tuple[Inexact[Array, " segment"], ...]
"""Legendre terms, as one array each: a short last axis would not vectorise."""

Entries: TypeAlias = tuple[Inexact[Array, "... lane"], ...]
"""Of matrices, in the order 11, 12, 21, 22."""


class Propagator(NamedTuple):
    """The matrices of some segments, as functions of λ.

    Each entry is constant + (λ − q₀) Σ cₙZⁿ, a form that stays regular as h goes to zero.
    """

    mean: Inexact[Array, " segment"]
    h2: Float[Array, " segment"]
    constants: tuple[Inexact[Array, " segment"], ...]
    coefficients: tuple[Inexact[Array, "term segment"], ...]

    def entries(self, lam: Inexact[Array, " lane"], which: Sequence[int] = range(4)) -> Entries:
        """All four at each λ, or some of them."""
        excess, z = self._arguments(lam)
        sums = polynomials(tuple(self.coefficients[n] for n in which), z)
        return tuple(
            repeated(self.constants[n], len(lam), 1) + excess * total
            for n, total in zip(which, sums, strict=True)
        )

    def crossing(self, segment: Array, side: int, lam: Array) -> Entries:
        """The entries of one segment, for a shot from above (`side` 0) or from below (1)."""
        one = jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, segment, a.ndim - 1), self)
        return tuple(entry[0] for entry in one.entries(lam, (3, 1, 2, 0) if side else range(4)))

    def slopes(self, lam: Inexact[Array, " lane"]) -> Entries:
        """The derivative of each entry with respect to λ."""
        return polynomials(self._differentiated(), self._arguments(lam)[1])

    @stored
    def _differentiated(self) -> tuple[Array, ...]:
        orders = np.arange(1, len(self.coefficients[0]) + 1, dtype=self.h2.dtype)[:, None]
        return tuple(orders * terms for terms in self.coefficients)

    def _arguments(self, lam: Inexact[Array, " lane"]) -> tuple[Array, Array]:
        """λ − q₀, and Z."""
        excess = repeated(lam, len(self.mean), 0) - repeated(self.mean, len(lam), 1)
        return excess, excess * repeated(self.h2, len(lam), 1)


@stored
def propagator(
    h: Float[Array, " segment"],
    density: Float[Array, " segment"],
    q: Moments,
    order: Order,
    tilt: Float[Array, " segment"] | None = None,
) -> Propagator:
    """The matrices of segments with the Legendre moments `q`, as polynomials in Z."""
    features, h2 = _features(h, q), h * h
    if tilt is not None:
        features += (tilt, tilt**2, tilt**3, tilt * features[1])
    table = series(order)[: len(features)].astype(h.dtype)

    def combine(weights: np.ndarray) -> Array:
        pairs = zip(weights, features, strict=True)
        return sum(w[:, None] * feature[None] for w, feature in pairs if w.any())

    c11, c12, _, c22 = (combine(table[:, n, :1])[0] for n in range(4))
    # Entry 21 carries 1/h, which is cancelled here: its constant is of second order in q₁.
    c21 = table[MOMENTS, 2, 0] * q[1] * features[1] * h / density
    scales = _scales(h, density)
    coefficients = tuple(combine(table[:, n, 1:]) * scale[None] for n, scale in enumerate(scales))
    constants = c11, c12 * density * h, c21, c22
    if tilt is None:
        return Propagator(q[0], h2, constants, coefficients)
    # The series carries p′, which is ρv with the density at each end.
    top, bottom = 1 - tilt / 2, 1 + tilt / 2
    factors = jnp.ones_like(top), top, 1 / bottom, top / bottom
    constants = (*constants[:2], c21 + table[-1, 2, 0] * q[1] * tilt * h / density, c22)
    return Propagator(
        q[0],
        h2,
        tuple(a * factor for a, factor in zip(constants, factors, strict=True)),
        tuple(a * factor[None] for a, factor in zip(coefficients, factors, strict=True)),
    )


@stored
def _scales(h: Float[Array, " segment"], density: Float[Array, " segment"]) -> Entries:
    """What takes each entry from a unit segment to this one."""
    return h * h, density * h * h * h, h / density, h * h


@stored
def _features(h: Float[Array, " segment"], q: Moments) -> Moments:
    """What a matrix is linear in: 1, aₙ = qₙh² and a₁²."""
    a = [moment * (h * h) for moment in q[1:]]
    return jnp.ones_like(h), *a, a[0] ** 2


def restrict(q: Moments, share: Float[Array, " segment"]) -> Moments:
    """The moments over the top `share` of each segment."""
    forth, back, terms = LEGENDRE.tolist(), np.linalg.inv(LEGENDRE).tolist(), range(MOMENTS)
    powers = [share**j * sum(forth[n][j] * q[n] for n in terms[j:]) for j in terms]
    return tuple(sum(back[j][n] * powers[j] for j in terms[n:]) for n in terms)


@cache
def series(order: Order) -> Float[np.ndarray, "feature 4 term"]:
    """The matrix of a unit segment as powers of Z, for each feature.

    They are 1, a₁…a₄ and a₁², with aₙ = qₙh², and then s, s², s³ and s a₁.
    """
    return np.apply_along_axis(_economise, 2, _taylor(), *order)


@cache
def _taylor() -> Float[np.ndarray, "feature 4 term"]:
    columns = []
    for start in np.array([1.0]), np.array([0.0, 1.0]):
        plain = _integrate(start, [np.zeros(1)] * _TAYLOR_TERMS)
        first = [_perturb(plain, shape) for shape in LEGENDRE[1:]]
        orders = [plain, *first, _perturb(first[0], LEGENDRE[1]), *_tilted(plain, first[0])]
        columns.append([[[p.sum(), poly.polyder(p).sum()] for p in order] for order in orders])
    taylor = np.einsum("cfnr->frcn", np.array(columns)).reshape(len(orders), 4, -1)
    taylor[np.abs(taylor) < 1e-11 * np.abs(taylor).max((0, 1))] = 0  # what symmetry cancels
    return taylor


def _integrate(start: np.ndarray, forcing: list[np.ndarray]) -> list[np.ndarray]:
    """Solve u″ = Zu + forcing, each power of Z being a polynomial in depth."""
    terms = [poly.polyadd(start, poly.polyint(forcing[0], 2))]
    for force in forcing[1:]:
        terms.append(poly.polyint(poly.polyadd(terms[-1], force), 2))
    return terms


def _perturb(solution: list[np.ndarray], shape: np.ndarray) -> list[np.ndarray]:
    return _integrate(np.zeros(1), [-poly.polymul(shape, term) for term in solution])


def _tilted(plain: list[np.ndarray], sloped: list[np.ndarray]) -> list[list[np.ndarray]]:
    """The terms in s, s², s³ and s a₁, where ρ′/ρ = s / (1 + s(t − ½))."""
    found = [plain]
    for _ in range(3):
        forcing = [np.zeros(1)] * _TAYLOR_TERMS
        for n, earlier in enumerate(reversed(found)):
            shape = poly.polypow([0.5, -1.0], n)
            slopes = (poly.polymul(shape, poly.polyder(term)) for term in earlier)
            forcing = list(map(poly.polyadd, forcing, slopes))
        found.append(_integrate(np.zeros(1), forcing))
    pulled = _integrate(np.zeros(1), [poly.polyder(term) for term in sloped])
    return [*found[1:], list(map(poly.polyadd, pulled, _perturb(found[1], LEGENDRE[1])))]


def _economise(taylor: np.ndarray, reach: float, degree: int) -> np.ndarray:
    """Shorten a series by Chebyshev's method within the reach, keeping it exact at Z = 0."""
    scale = reach ** (2 * np.arange(len(taylor) - 1.0))
    short = Chebyshev(np.polynomial.chebyshev.poly2cheb(taylor[1:] * scale)).truncate(degree)
    powers = np.polynomial.chebyshev.cheb2poly(short.coef)
    return np.append(taylor[0], np.pad(powers, (0, degree - len(powers))) / scale[:degree])
