"""Algebra on small matrices held in the top left corner of padded arrays.

The result comes first and the sizes last: (m, k, n) is an m x k matrix times a k x n one. A result must
not be an operand. Columns between n and the next whole lane are overwritten with rubbish, which never
reaches a real column.
"""

from __future__ import annotations

from workbench.core.arrays import Indices, Matrix
from workbench.kernels.compiling import inline_kernel, kernel
from workbench.kernels.lanes import WIDTH, element, fma, load, only, splat, store, times, total

TILE = 4  # rows that a product works on at once
_TILED = 16  # rows from which a triangular solve goes by products
SHRINKS, STAYS, MAY_EXPLODE, EXPLODES = range(4)  # what `growth` finds
SAFE_SQUARINGS = 7  # within so many, rounding errors alone make no power explode
_MILD_POWER = 1e6  # a squared norm. Larger powers magnify the rounding errors of a mirrored triangle from both sides


@kernel
def _multiply(
    out: Matrix, add: bool, scale: float, a: Matrix, flip: bool, b: Matrix, m: int, k: int, n: int, skip: int, low: bool
) -> None:
    """out (+)= scale a b, or a' b if `flip`, in register tiles of four rows and one or two lanes.

    The first `skip` columns of a are passed over. If `low`, what lies above the diagonal is rubbish.
    """
    down, across = (1, a.shape[1]) if flip else (a.shape[1], 1)
    factor, zero = splat(scale), splat(0.0)
    for i0 in range(0, m, TILE):
        # A short last tile repeats its last row: all sums are loaded before any is stored.
        i1, i2, i3 = min(i0 + 1, m - 1), min(i0 + 2, m - 1), min(i0 + 3, m - 1)
        width = min(n, i0 + TILE) if low else n
        for j in range(0, width, 2 * WIDTH):
            c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = zero
            h = j + WIDTH
            if i0 == i3:
                h = h if h < width else j
                for inner in range(k):
                    x = splat(element(a, i0 * down + inner * across + skip))
                    c0, d0 = fma(x, load(b, inner, j), c0), fma(x, load(b, inner, h), d0)
                c0, d0 = (
                    fma(factor, c0, load(out, i0, j) if add else zero),
                    fma(factor, d0, load(out, i0, h) if add else zero),
                )
                store(out, i0, j, c0)
                store(out, i0, h, d0)
                continue
            if h < width:
                for inner in range(k):
                    left, right, at = load(b, inner, j), load(b, inner, h), inner * across + skip
                    x = splat(element(a, i0 * down + at))
                    c0, d0 = fma(x, left, c0), fma(x, right, d0)
                    x = splat(element(a, i1 * down + at))
                    c1, d1 = fma(x, left, c1), fma(x, right, d1)
                    x = splat(element(a, i2 * down + at))
                    c2, d2 = fma(x, left, c2), fma(x, right, d2)
                    x = splat(element(a, i3 * down + at))
                    c3, d3 = fma(x, left, c3), fma(x, right, d3)
                e0 = e1 = e2 = e3 = zero
                if add:
                    e0, e1, e2, e3 = load(out, i0, h), load(out, i1, h), load(out, i2, h), load(out, i3, h)
                store(out, i0, h, fma(factor, d0, e0))
                store(out, i1, h, fma(factor, d1, e1))
                store(out, i2, h, fma(factor, d2, e2))
                store(out, i3, h, fma(factor, d3, e3))
            else:
                for inner in range(k):
                    left, at = load(b, inner, j), inner * across + skip
                    c0 = fma(splat(element(a, i0 * down + at)), left, c0)
                    c1 = fma(splat(element(a, i1 * down + at)), left, c1)
                    c2 = fma(splat(element(a, i2 * down + at)), left, c2)
                    c3 = fma(splat(element(a, i3 * down + at)), left, c3)
            e0 = e1 = e2 = e3 = zero
            if add:
                e0, e1, e2, e3 = load(out, i0, j), load(out, i1, j), load(out, i2, j), load(out, i3, j)
            store(out, i0, j, fma(factor, c0, e0))
            store(out, i1, j, fma(factor, c1, e1))
            store(out, i2, j, fma(factor, c2, e2))
            store(out, i3, j, fma(factor, c3, e3))


@inline_kernel
def product(out: Matrix, a: Matrix, b: Matrix, m: int, k: int, n: int) -> None:
    """out = a b."""
    _multiply(out, False, 1.0, a, False, b, m, k, n, 0, False)


@inline_kernel
def product_t(out: Matrix, a: Matrix, b: Matrix, m: int, k: int, n: int) -> None:
    """out = a' b."""
    _multiply(out, False, 1.0, a, True, b, m, k, n, 0, False)


@inline_kernel
def accumulate(out: Matrix, scale: float, a: Matrix, b: Matrix, m: int, k: int, n: int) -> None:
    """out += scale a b."""
    _multiply(out, True, scale, a, False, b, m, k, n, 0, False)


@inline_kernel
def accumulate_t(out: Matrix, scale: float, a: Matrix, b: Matrix, m: int, k: int, n: int) -> None:
    """out += scale a' b."""
    _multiply(out, True, scale, a, True, b, m, k, n, 0, False)


@inline_kernel
def accumulate_lower(out: Matrix, scale: float, a: Matrix, b: Matrix, k: int, n: int) -> None:
    """The lower triangle of the n x n matrix out += scale a' b."""
    _multiply(out, True, scale, a, True, b, n, k, n, 0, True)


@inline_kernel
def subtract_part(out: Matrix, a: Matrix, flip: bool, first: int, b: Matrix, m: int, k: int, n: int) -> None:
    """out -= a[:, first:] b, or a[:, first:]' b if `flip`."""
    _multiply(out, True, -1.0, a, flip, b, m, k, n, first, False)


@kernel
def assign(out: Matrix, scale: float, a: Matrix, m: int, n: int) -> None:
    """out = scale a. Here `out` may be `a`."""
    for i in range(m):
        for j in range(0, n, WIDTH):
            store(out, i, j, times(splat(scale), load(a, i, j)))


@kernel
def add(out: Matrix, scale: float, a: Matrix, m: int, n: int) -> None:
    """out += scale a."""
    for i in range(m):
        for j in range(0, n, WIDTH):
            store(out, i, j, fma(splat(scale), load(a, i, j), load(out, i, j)))


@inline_kernel
def add_row(out: Matrix, row: int, scale: float, a: Matrix, source: int, n: int) -> None:
    """out[row] += scale a[source]; from the last lane, which the next pivot of an elimination waits for."""
    for j in range((n - 1) // WIDTH * WIDTH, -1, -WIDTH):
        store(out, row, j, fma(splat(scale), load(a, source, j), load(out, row, j)))


@kernel
def clear(out: Matrix, m: int, n: int) -> None:
    for i in range(m):
        for j in range(0, n, WIDTH):
            store(out, i, j, splat(0.0))


@kernel
def identity(out: Matrix, n: int) -> None:
    for i in range(n):
        for j in range(0, n, WIDTH):
            store(out, i, j, only(splat(1.0), i - j, i - j + 1))


@kernel
def gather(out: Matrix, a: Matrix, rows: Indices, n: int) -> None:
    """out = a[rows]."""
    for i in range(len(rows)):
        for j in range(0, n, WIDTH):
            store(out, i, j, load(a, rows[i], j))


@kernel
def scatter_add(out: Matrix, rows: Indices, a: Matrix, n: int) -> None:
    """out[rows] += a."""
    for i in range(len(rows)):
        for j in range(0, n, WIDTH):
            store(out, rows[i], j, fma(splat(1.0), load(a, i, j), load(out, rows[i], j)))


@kernel
def transpose(out: Matrix, a: Matrix, m: int, n: int) -> None:
    """out = a', for an m x n matrix a."""
    for j in range(n):
        for i in range(m):
            out[j, i] = a[i, j]


@kernel
def symmetrise(a: Matrix, n: int) -> None:
    for i in range(n):
        for j in range(i):
            a[i, j] = a[j, i] = 0.5 * (a[i, j] + a[j, i])


@kernel
def mirror(a: Matrix, n: int) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(n):
        for j in range(i):
            a[j, i] = a[i, j]


@kernel
def inner(a: Matrix, b: Matrix, m: int, n: int) -> float:
    """The sum of a * b."""
    result = 0.0
    for j in range(0, n, WIDTH):
        sums = splat(0.0)
        for i in range(m):
            sums = fma(load(a, i, j), load(b, i, j), sums)
        result += total(only(sums, 0, n - j))
    return result


@inline_kernel
def _swap_rows(a: Matrix, first: int, second: int, n: int) -> None:
    if first != second:
        for j in range(0, n, WIDTH):
            held = load(a, first, j)
            store(a, first, j, load(a, second, j))
            store(a, second, j, held)


@kernel
def factor(a: Matrix, pivots: Indices, n: int, exchange: bool) -> float:
    """LU in place, with row exchanges if asked. Returns the smallest pivot's size over the largest's."""
    smallest, largest = 1e300, 0.0
    for k in range(n):
        best = k
        if exchange:
            size = abs(a[k, k])
            for i in range(k + 1, n):
                if abs(a[i, k]) > size:
                    best, size = i, abs(a[i, k])
            _swap_rows(a, k, best, n)
        pivots[k] = best
        if not 0 < abs(a[k, k]) < 1e300:
            return 0.0
        smallest, largest = min(smallest, abs(a[k, k])), max(largest, abs(a[k, k]))
        reciprocal, start = 1.0 / a[k, k], k - k % WIDTH
        head = only(load(a, k, start), k + 1 - start, WIDTH)
        for i in range(k + 1, n):
            if a[i, k] != 0.0:
                multiplier = a[i, k] * reciprocal
                minus = splat(-multiplier)
                store(a, i, start, fma(minus, head, load(a, i, start)))
                for j in range(start + WIDTH, n, WIDTH):
                    store(a, i, j, fma(minus, load(a, k, j), load(a, i, j)))
                a[i, k] = multiplier
    return smallest / largest if n else 1.0


@kernel
def solve(b: Matrix, lu: Matrix, pivots: Indices, n: int, columns: int, flip: bool) -> None:
    """b = A^-1 b, or A'^-1 b if `flip`, from A's `factor`."""
    down, across = (1, lu.shape[1]) if flip else (lu.shape[1], 1)
    if not flip:
        for i in range(n):
            _swap_rows(b, i, pivots[i], columns)
    tile = TILE if n >= _TILED else n + 1
    for low in range(0, n, tile):
        high = min(low + tile, n)
        if low:
            _multiply(b[low:], True, -1.0, lu, flip, b, high - low, low, columns, low * down, False)
        for i in range(low, high):
            scale = 1.0 / lu[i, i] if flip else 1.0
            for j in range(0, columns, WIDTH):
                sums = load(b, i, j)
                for k in range(low, i):
                    sums = fma(splat(-element(lu, i * down + k * across)), load(b, k, j), sums)
                store(b, i, j, times(sums, splat(scale)))
    for high in range(n, 0, -tile):
        low = max(high - tile, 0)
        if high < n:
            _multiply(
                b[low:],
                True,
                -1.0,
                lu,
                flip,
                b[high:],
                high - low,
                n - high,
                columns,
                low * down + high * across,
                False,
            )
        for i in range(high - 1, low - 1, -1):
            scale = 1.0 if flip else 1.0 / lu[i, i]
            for j in range(0, columns, WIDTH):
                sums = load(b, i, j)
                for k in range(high - 1, i, -1):
                    sums = fma(splat(-element(lu, i * down + k * across)), load(b, k, j), sums)
                store(b, i, j, times(sums, splat(scale)))
    if flip:
        for i in range(n - 1, -1, -1):
            _swap_rows(b, i, pivots[i], columns)


@inline_kernel
def squared_cleanly(before: float, after: float) -> bool:
    """Whether a matrix's square kept its digits, by their sums of squares. That of a repeated root does not."""
    return after < 1 or before * before < 1e8 * after


@kernel
def growth(a: Matrix, spare: Matrix, n: int, squarings: int) -> int:
    """What the powers of a, which is used up, do. They explode if a root's modulus is above 1 + 46 / 2^squarings."""
    size, clean = inner(a, a, n, n), True
    for done in range(squarings):
        if not 1e-2 < size < 1e40:
            return SHRINKS if size < 1 else EXPLODES if clean or done <= SAFE_SQUARINGS else MAY_EXPLODE
        product(spare, a, a, n, n, n)
        assign(a, 1.0, spare, n, n)
        before, size = size, inner(a, a, n, n)
        clean &= squared_cleanly(before, size)
    return STAYS if size < 1e40 else MAY_EXPLODE


@kernel
def stein(x: Matrix, left: Matrix, right: Matrix, spare: Matrix, m: int, n: int, doublings: int) -> bool:
    """Solve X = x + left' X right by doubling (Smith 1968), into x; `left` and `right` are used up.

    Pass one array as both, and a symmetric x, for a Lyapunov equation.
    False if the sum has not converged in 2^doublings terms.
    """
    halved = shared = left.ctypes.data == right.ctypes.data
    for _ in range(doublings):
        product(spare, x, right, m, n, n)
        halved = halved and inner(left, left, m, m) < _MILD_POWER
        _multiply(x, True, 1.0, left, True, spare, m, m, n, 0, halved)
        if halved:
            mirror(x, n)
        product(spare, right, right, n, n, n)
        assign(right, 1.0, spare, n, n)
        if not shared:
            product(spare, left, left, m, m, m)
            assign(left, 1.0, spare, m, m)
        if inner(left, left, m, m) * inner(right, right, n, n) < 1e-34:
            return True
    return False
