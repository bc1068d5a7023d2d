"""Sums of products in LaTeX, from which zeros and ones drop out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

Term = tuple[int, tuple[str, ...]]
"""A whole number, and the other factors."""


@dataclass(frozen=True)
class Sum:
    """It is false if it is zero. A summation sign in it reaches to the end of its term."""

    terms: tuple[Term, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Sum") -> "Sum":
        times: dict[tuple[str, ...], int] = {}
        for number, factors in (*self.terms, *other.terms):
            times[factors] = times.get(factors, 0) + number
        return Sum(tuple((number, factors) for factors, number in times.items() if number))

    def __sub__(self, other: "Sum") -> "Sum":
        return self + _MINUS * other

    def __mul__(self, other: "Sum") -> "Sum":
        return Sum(tuple((s * z, a + b) for s, a in self.terms for z, b in other.terms))

    def __str__(self) -> str:
        return " ".join(self.pieces()) or "0"

    def pieces(self) -> list[str]:
        """Each term with its sign."""
        signed = [
            " ".join(["+" if n > 0 else "-", *[str(abs(n))] * (abs(n) > 1 or not own), *own])
            for n, own in self.terms
        ]
        return [*(first.removeprefix("+ ") for first in signed[:1]), *signed[1:]]

    @property
    def is_plain(self) -> bool:
        """Whether it is one symbol at most, and so not worth a name of its own."""
        factors = [factor for _, own in self.terms for factor in own]
        compound = any(factor.startswith(_OPERATORS) for factor in factors)
        return len(self.terms) <= 1 and len(factors) <= 1 and not compound

    def collected(self) -> "Sum":
        """With the terms that end in the same factor taken together, and gains before losses."""
        groups: dict[tuple[str, ...], list[Term]] = {}
        for number, factors in self.terms:
            groups.setdefault(factors[-1:], []).append((number, factors[:-1]))
        terms: list[Term] = []
        for last, own in groups.items():
            sign = ONE if own[0][0] > 0 else _MINUS
            terms += (sign * bracket(sign * Sum(tuple(own))) * Sum(((1, last),))).terms
        return Sum(tuple(sorted(terms, key=lambda term: term[0] < 0)))


_OPERATORS = (r"\sum", r"\int", r"\frac", r"\left", r"\min", r"\exp", "[")
ZERO, ONE, _MINUS = Sum(), Sum(((1, ()),)), Sum(((-1, ()),))


def factor(latex: str) -> Sum:
    """Any LaTeX, as one factor."""
    return Sum(((1, (latex,)),))


def symbol(letter: str, above: str = "", below: Sequence[str] = (), arguments: str = "") -> Sum:
    """A letter with its indices and its arguments."""
    indices = f"^{{{above}}}" * bool(above) + f"_{{{','.join(below)}}}" * bool(below)
    return factor(letter + indices + f"({arguments})" * bool(arguments))


def added(parts: Iterable[Sum]) -> Sum:
    """Their sum."""
    return sum(parts, ZERO)


def bracket(inner: Sum) -> Sum:
    """A sum that is not to be multiplied out."""
    return factor(rf"\left( {inner} \right)") if len(inner.terms) > 1 else inner


def factored(inner: Sum) -> Sum:
    """With any factors that all of its terms have in front."""
    common, rest = [], [(number, [*factors]) for number, factors in inner.terms]
    for own in inner.terms[0][1] if len(rest) > 1 else ():
        if all(own in factors for _, factors in rest):
            common.append(own)
            for _, factors in rest:
                factors.remove(own)
    left = Sum(tuple((number, tuple(factors)) for number, factors in rest))
    return Sum(((1, tuple(common)),)) * bracket(left) if common else inner


def fraction(above: Sum, below: Sum) -> Sum:
    """One over the other, where 0/0 is 0."""
    if not (above and below) or below == ONE:
        return below and above
    return ONE if above == below else factor(rf"\frac{{{above}}}{{{below}}}")


def summed(index: str, inner: Sum) -> Sum:
    """Over all values of an index; or of several, between commas."""
    if not inner:
        return ZERO
    ((number, factors),) = bracket(inner).terms
    return Sum(((number, (rf"\sum_{{{index}}} {' '.join(factors)}",)),))


def integral(age: str, inner: Sum) -> Sum:
    """Over all ages."""
    return inner and factor(rf"\int {bracket(factored(inner))} \, d{age}")


def where(condition: str) -> Sum:
    """1 where it holds, and 0 elsewhere."""
    return factor(f"[{condition}]")
