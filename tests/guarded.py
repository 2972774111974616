"""Run odd fits with each of the kernels' arrays beside a page that may not be touched.

``python tests/guarded.py`` dies of a signal if a kernel strays past either end of an array. With
the argument "cramped" the arrays lose their padding, to show that it does.
"""

import ctypes
import itertools
import mmap
import resource
import sys
from dataclasses import replace

import numpy as np
from problems import KINDS, problem_of, samples_of

from pqlwcr._selection.resampling.tuning import Criterion, with_criterion
from pqlwcr._solver import compiled
from pqlwcr._solver.compiled import records
from pqlwcr._solver.problem import Groups

protect = ctypes.CDLL(None).mprotect
protect.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
call, PAGE = compiled._interruptible, mmap.PAGESIZE


class Guarded(compiled.Struct):
    """Each vector, each row of a matrix and each table of rows is copied to pages of its own."""

    at_end = True

    def __init__(self, record):
        self.copies = []
        super().__init__(record)

    def _address(self, array, dtype, ndim):
        if ndim == 2:
            array = np.array([self._address(row, dtype, 1) for row in array], np.intp)
        room = -(-array.nbytes // PAGE) * PAGE
        pages = np.frombuffer(mmap.mmap(-1, room + 2 * PAGE), np.uint8)
        for guard in (0, PAGE + room):
            assert protect(pages.ctypes.data + guard, PAGE, 0) == 0
        first = PAGE + (room - array.nbytes) * self.at_end
        self.copies.append((array, pages[first : first + array.nbytes].view(array.dtype)))
        self.copies[-1][1][:] = array
        return pages.ctypes.data + first


def call_and_copy_back(function, arguments, stop):
    filled = call(function, arguments, stop)
    for array, copy in arguments[-1].copies:
        array[:] = copy
    return filled


def odd_fits():
    """Yield problems with their samples: tiny, at the edges of the padding, wide and long."""
    for kind in ("gaussian", "binomial", "poisson", *KINDS):
        for n, p in ((2, 1), (3, 5), (31, 32), (32, 33), (65, 3), (1025, 2)):
            problem, samples = problem_of(kind, n, p), samples_of(n, [n, 1, n - 1])
            yield replace(problem, max_terms=min(p, 6)), samples
            widths = np.diff(np.r_[0:p:3, p])
            factors = np.resize([1.0, 0, 1, np.inf, 1, 1, 1, 1], len(widths))
            grouped = replace(problem, groups=Groups.of(widths), factors=factors, max_terms=3)
            yield with_criterion(grouped, n, Criterion(0.0), True), samples
    for kind in ("gaussian", "start", "ordinal"):  # these outgrow the first workspace
        problem = replace(problem_of(kind, 400, 70), lam=np.zeros(1), max_terms=1)
        yield problem, samples_of(400, [400])
    yield replace(problem_of("ordinal", 33, 2), y=np.arange(33.0)), samples_of(33, [20, 33])


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if "cramped" in sys.argv:
        records.matrix = lambda n_rows, length, dtype=float: np.zeros((n_rows, length), dtype)
    plain, count = compiled.Struct, 0
    for (problem, samples), cells in zip(odd_fits(), itertools.cycle([10**6, 10**6, 0])):
        records._COPIED_CELLS, stop, answers = cells, np.zeros(1, np.int64), []
        for Guarded.at_end in (True, False):
            compiled.Struct, compiled._interruptible = Guarded, call_and_copy_back
            answers.append(compiled.fit_many(problem, samples, stop).values)
        compiled.Struct, compiled._interruptible = plain, call
        for values in answers:
            np.testing.assert_allclose(values, compiled.fit_many(problem, samples, stop).values)
        count += 1
    print(count)
