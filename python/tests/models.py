"""Matrices with known spectra."""

from typing import Any

import numpy as np
import scipy.sparse as sp


def chain(n: int) -> Any:
    return sp.csr_array(sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)))


def chain_values(n: int) -> Any:
    return 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2


def square(n: int) -> Any:
    return sp.csr_array(sp.kronsum(chain(n), chain(n)))


def square_values(n: int) -> Any:
    return np.sort(np.add.outer(chain_values(n), chain_values(n)).ravel())


def scattered(rows: int, columns: int, seed: int = 0) -> Any:
    generator = np.random.default_rng(seed)
    entries = generator.normal(size=(rows, columns)) * (generator.random((rows, columns)) < 0.05)
    return sp.csr_array(entries)


def assert_same_values(found: Any, expected: Any, accuracy: float = 1e-9) -> None:
    left = list(found)
    assert len(left) == len(expected)
    for value in expected:
        assert abs(left.pop(int(np.argmin(abs(np.array(left) - value)))) - value) <= accuracy
