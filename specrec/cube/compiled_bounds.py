"""The solver behind `bounds.py`, for a vector of spectra at a time.

With a weight of 1/ε on the change of colour, the nearest spectrum to r within 0-1 is x = clip(r + W·λ), where the
three multipliers λ make Wᵀ(x − r) + ε·λ zero. That is the gradient of a convex, piecewise quadratic function of λ,
so Newton's method finds them, and a step that does not descend is shortened.
"""

from typing import Any

from specrec._simd.compiling import inlined
from specrec._simd.lanes import Lanes, fma, mask_bits, where
from specrec._simd.vectors import Compiled, lanes_of, load, store, transpose, zeros

_TERMS = 9  # for each band: its three weights, and their six products
_SHORTEST, _LONGEST = 0.1, 0.5  # of a step that failed: the usual safeguards of a line search by interpolation
_EASING = 0.1  # of ε, each time that its problem is solved; in longer strides Newton's method loses its way
_IMPOSSIBLE = (
    1.01e-4  # ε for a colour that no surface has. Less buys an unseen gain with spikes at the spectrum's ends.
)


@inlined
def _is_outside(spectra: Any, start: int, bands: int) -> bool:
    """A spectrum that is NaN is not."""
    lanes, found = lanes_of(spectra), 0
    for band in range(0, bands, lanes):
        values = load(spectra, start + min(band, bands - lanes))
        found |= mask_bits((values < 0.0) | (values > 1.0))
    return found != 0


@inlined
def _push(terms: Any, band: int, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    first = band * _TERMS
    return fma(a, terms[first], fma(b, terms[first + 1], c * terms[first + 2]))


@inlined
def _evaluate(work: Any, terms: Any, bands: int, a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, ...]:
    """At λ = (a, b, c) and without ε's part: the function, its gradient, and the upper triangle of its Hessian."""
    value = ga = gb = gc = aa = ab = ac = bb = bc = cc = zero = zeros(work)
    for band in range(bands):
        given, push, first = load(work, band * lanes_of(work)), _push(terms, band, a, b, c), band * _TERMS
        moved = given + push
        kept = min(max(moved, 0.0), 1.0)
        change, free = kept - given, where(kept == moved, 1.0, zero)
        value = fma(change, fma(change, -0.5, push), value)
        ga, gb = fma(change, terms[first], ga), fma(change, terms[first + 1], gb)
        gc, aa = fma(change, terms[first + 2], gc), fma(free, terms[first + 3], aa)
        ab, ac = fma(free, terms[first + 4], ab), fma(free, terms[first + 5], ac)
        bb, bc = fma(free, terms[first + 6], bb), fma(free, terms[first + 7], bc)
        cc = fma(free, terms[first + 8], cc)
    return value, ga, gb, gc, aa, ab, ac, bb, bc, cc


@inlined
def _is_impossible(work: Any, terms: Any, bands: int, a: Lanes, b: Lanes, c: Lanes) -> Any:
    """Whether the colour lies further in the direction −λ than that of any spectrum within 0-1."""
    room = zeros(work)
    for band in range(bands):
        push = _push(terms, band, a, b, c)
        room += max(push, 0.0) - push * load(work, band * lanes_of(work))
    return room < 0.0


@inlined
def _newton_step(ga: Lanes, gb: Lanes, gc: Lanes, hessian: tuple[Lanes, ...], slack: Lanes) -> tuple[Lanes, ...]:
    """By LDLᵀ, with `slack` added to the diagonal."""
    aa, ab, ac, bb, bc, cc = hessian
    first = 1.0 / (aa + slack)
    ba, ca = ab * first, ac * first
    second, cross = 1.0 / max(bb + slack - ba * ab, slack), bc - ca * ab
    cb = cross * second
    rest = gb - ba * ga
    c = (ca * ga + cb * rest - gc) / max(cc + slack - ca * ac - cb * cross, slack)
    b = -rest * second - cb * c
    return -ga * first - ba * b - ca * c, b, c


@inlined
def _solve(
    work: Any, terms: Any, bands: int, first: float, last: float, tolerance: float, steps: int
) -> tuple[Any, ...]:
    """The multipliers for the spectra in `work`, and a bit for each that is solved. None depends on its neighbours."""
    a = b = c = da = db = dc = slope = solved = zeros(work)
    slack, least = a + first, a + 1e30
    for _ in range(steps):
        ta, tb, tc = a + da, b + db, c + dc
        found = _evaluate(work, terms, bands, ta, tb, tc)
        size = 0.5 * (ta * ta + tb * tb + tc * tc)
        ga, gb, gc = fma(slack, ta, found[1]), fma(slack, tb, found[2]), fma(slack, tc, found[3])
        close, end_slope = ga * ga + gb * gb + gc * gc < tolerance * tolerance, ga * da + gb * db + gc * dc
        taken = (fma(slack, size, found[0]) <= least) | (end_slope <= 0.0) | close
        a, b, c = where(taken, ta, a), where(taken, tb, b), where(taken, tc, c)
        solved = where(close & (slack <= last), 1.0, solved)
        doubted = close & (slack <= _IMPOSSIBLE) & (solved < 1.0)
        if mask_bits(doubted):
            solved = where(doubted & _is_impossible(work, terms, bands, a, b, c), 1.0, solved)
        if not mask_bits(solved < 1.0):
            break
        slack = where(close, max(slack * _EASING, last), slack)
        ga, gb, gc = fma(slack, ta, found[1]), fma(slack, tb, found[2]), fma(slack, tc, found[3])
        least = where(taken, fma(slack, size, found[0]), least)
        na, nb, nc = _newton_step(ga, gb, gc, found[4:], slack)
        share, moving = min(max(slope / (slope - end_slope), _SHORTEST), _LONGEST), 1.0 - solved
        da, db = where(taken, na, da * share) * moving, where(taken, nb, db * share) * moving
        dc = where(taken, nc, dc * share) * moving
        slope = where(taken, ga * na + gb * nb + gc * nc, slope * share)
    return a, b, c, mask_bits(solved > 0.0)


def _bound(
    spectra: Any,
    count: int,
    bands: int,
    terms: Any,
    work: Any,
    starts: Any,
    unsolved: Any,
    first: float,
    last: float,
    tolerance: float,
    steps: int,
) -> None:
    """Bound `count` × `bands` spectra in place, easing ε from `first` to `last`. The bands must fill a vector.

    One that is not solved in so many `steps` stays where they end if ε is eased, and else is marked in `unsolved`.
    `work` holds a vector for each band and for each lane, and `starts` a number for each lane.
    """
    lanes, row = lanes_of(work), 0
    spare = bands * lanes
    while row < count:
        gathered = 0
        while row < count and gathered < lanes:
            starts[gathered] = row * bands
            gathered += _is_outside(spectra, row * bands, bands)
            row += 1
        if not gathered:
            return
        for block in range(0, bands, lanes):
            band = min(block, bands - lanes)
            for lane in range(lanes):
                store(work, spare + lane * lanes, load(spectra, starts[min(lane, gathered - 1)] + band))
            transpose(work, spare, band * lanes)
        a, b, c, solved = _solve(work, terms, bands, first, last, tolerance, steps)
        for band in range(bands):
            store(work, band * lanes, min(max(load(work, band * lanes) + _push(terms, band, a, b, c), 0.0), 1.0))
        for block in range(0, bands, lanes):
            band = min(block, bands - lanes)
            transpose(work, band * lanes, spare)
            for lane in range(gathered):
                if first > last or solved >> lane & 1:
                    store(spectra, starts[lane] + band, load(work, spare + lane * lanes))
                else:
                    unsolved[starts[lane] // bands] = 1


bound = Compiled(_bound)
