"""Sparse LU on a kept pivot order: KLU chooses the order, compiled loops refactor and solve on it."""

from typing import Any

import numpy as np
from kvxopt import klu, matrix, spmatrix

from andes_qss.native.structs import Floats, Ints, Struct, call, native

# KLU's pivots give multipliers below 1e3. Past this the kept order has lost too many digits.
LARGEST_MULTIPLIER = 1e7


class Factors(Struct):
    """L, U and the blocks above the diagonal, by pivot column; a column is divided by its pivot."""

    size: int
    entries: int  # of the matrix
    matrix: Floats  # its values, set by the caller
    choose_pivots: int  # address of `Pivoting.choose`
    ordered: int  # whether the fields below are set
    filled: int  # entries of the factors
    position: Ints  # of each matrix entry in the factors
    start: Ints  # of each column, which holds: entries above the block, U, the pivot, L
    upper: Ints
    pivot: Ints
    row: Ints  # pivot number of each entry's row
    scale: Floats  # KLU's row scaling, by pivot number
    value: Floats
    scratch: Floats
    # A solve is one flat list of updates b[target] -= value * b[source], then x[unknown] = b[equation] / pivot.
    planned: int
    plan: Ints  # (entry, target, source) in a valid order
    updates: int  # those of the plan whose value is not zero
    update_rows: Ints  # (target, source)
    update_value: Floats
    unknown: Ints  # by pivot number
    equation: Ints  # by unknown
    inverse_pivot: Floats  # by unknown
    count: int  # factorisations so far


@native
def factor(lu: Factors) -> bool:
    """Factor `lu.matrix`, on the kept pivots if they will do. False if it is singular."""
    lu.count += 1
    for attempt in range(2):
        if (attempt == 1 or not lu.ordered) and call(lu.choose_pivots, lu, 0) != 1:
            return False
        if _eliminate(lu):
            _list_updates(lu)
            return True
    return False


@native
def substitute(lu: Factors, b: Floats) -> None:
    """Overwrite `b` so that x[i] = b[lu.equation[i]] * lu.inverse_pivot[i] solves the system."""
    rows, value = lu.update_rows, lu.update_value
    for k in range(lu.updates):
        b[rows[2 * k]] -= value[k] * b[rows[2 * k + 1]]


@native
def _eliminate(lu: Factors) -> bool:
    start, upper, pivot, row, scale = lu.start, lu.upper, lu.pivot, lu.row, lu.scale
    value, work, position, entries = lu.value, lu.scratch, lu.position, lu.matrix
    unknown, inverse_pivot = lu.unknown, lu.inverse_pivot
    for p in range(lu.filled):
        value[p] = 0.0
    for p in range(lu.entries):
        value[position[p]] = entries[p]

    for j in range(lu.size):
        first, diagonal, end = upper[j], pivot[j], start[j + 1]
        if first < diagonal:
            for p in range(first, end):
                work[row[p]] = value[p]
            for p in range(first, diagonal):
                k = row[p]
                u = work[k]
                if u != 0.0:
                    for q in range(pivot[k] + 1, start[k + 1]):
                        work[row[q]] -= value[q] * u
            for p in range(first, end):
                value[p] = work[row[p]]
        if not 0.0 < abs(value[diagonal]) < np.inf:
            return False
        inverse = 1.0 / value[diagonal]
        inverse_pivot[unknown[j]] = inverse
        for p in range(start[j], diagonal):
            value[p] *= inverse
        limit = LARGEST_MULTIPLIER * scale[j]
        for p in range(diagonal + 1, end):
            value[p] *= inverse
            if not abs(value[p]) * scale[row[p]] <= limit:
                return False
    return True


@native
def _list_updates(lu: Factors) -> None:
    """Most entries are switched off by a flag or a mode, so a solve gains much by skipping the zeros."""
    plan, value, rows, update_value = lu.plan, lu.value, lu.update_rows, lu.update_value
    count = 0
    for k in range(lu.planned):
        entry = value[plan[3 * k]]
        update_value[count], rows[2 * count], rows[2 * count + 1] = entry, plan[3 * k + 1], plan[3 * k + 2]
        count += entry != 0.0
    lu.updates = count


class Pivoting:
    """Has KLU order a matrix with the given pattern, whose entries are sorted by column and then by row."""

    def __init__(self, size: int, rows: Any, columns: Any) -> None:
        self.rows, self.columns = rows, columns
        self.lu = Factors(size=size, entries=len(rows), matrix=np.zeros(len(rows)), scratch=np.zeros(size))
        self.choices = 0
        self.forget()

    def forget(self) -> None:
        """The next factorisation starts with KLU's analysis."""
        self.lu.ordered = 0
        self._first: dict[str, Any] | None = None
        self._symbolic: Any = None

    def rewind(self) -> None:
        """Go back to the first order, so that a repeated run rounds as the first one did."""
        if self._first is not None:
            self._adopt(self._first)

    def choose(self, _task: int = 0) -> int:
        """Choose pivots for the values now in `lu.matrix`. Returns 0 if there are none."""
        values, size = self.lu.matrix, self.lu.size
        if not np.isfinite(values).all():
            return 0
        sparse = spmatrix(matrix(values), matrix(self.rows), matrix(self.columns), (size, size))
        try:
            if self._symbolic is None:
                self._symbolic = klu.symbolic(sparse)
            parts = klu.get_numeric(sparse, self._symbolic, klu.numeric(sparse, self._symbolic))
        except ArithmeticError:
            return 0
        order = self._order(*parts)
        self._first = self._first or order
        self._adopt(order)
        self.choices += 1
        return 1

    def _adopt(self, order: dict[str, Any]) -> None:
        for name, value in order.items():
            setattr(self.lu, name, value)

    def _order(
        self, lower: Any, upper: Any, left: Any, right: Any, scale: Any, above: Any, blocks: Any
    ) -> dict[str, Any]:
        """KLU gives scale · left · A · right = lower · upper + above."""
        size = self.lu.size
        pivot_of_row, unknown = np.ravel(left.CCS[1]), np.ravel(right.CCS[1])
        row_of_pivot, pivot_of_column = np.argsort(pivot_of_row), np.argsort(unknown)
        keys = np.sort(np.concatenate([np.ravel(part.J) * size + np.ravel(part.I) for part in (lower, upper, above)]))
        keys = keys[np.r_[True, keys[1:] != keys[:-1]]]
        column, row = np.divmod(keys, size)
        pivots = np.arange(size)
        block = np.repeat(np.arange(len(blocks) - 1), np.diff(blocks))

        # Blocks from last to first; in each, L by rising column and then the rest by falling column.
        entry = np.flatnonzero(row != column)
        turn = np.where(row[entry] > column[entry], column[entry], 2 * size - column[entry])
        entry = entry[np.argsort(turn - block[column[entry]] * (2 * size + 1), kind="stable")]
        return {
            "ordered": 1,
            "filled": len(keys),
            "position": np.searchsorted(keys, pivot_of_column[self.columns] * size + pivot_of_row[self.rows]),
            "start": np.searchsorted(keys, np.arange(size + 1) * size),
            "upper": np.searchsorted(keys, pivots * size + np.asarray(blocks)[block]),
            "pivot": np.flatnonzero(row == column),
            "row": row,
            "scale": np.ravel(scale.V),
            "value": np.zeros(len(keys)),
            "planned": len(entry),
            "plan": np.column_stack([entry, row_of_pivot[row[entry]], row_of_pivot[column[entry]]]).ravel(),
            "update_rows": np.zeros(2 * len(entry)),
            "update_value": np.zeros(len(entry)),
            "unknown": unknown,
            "equation": row_of_pivot[pivot_of_column],
            "inverse_pivot": np.zeros(size),
        }
