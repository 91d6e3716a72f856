"""A few values at an end of the spectrum."""

from typing import Any

import eigensieve as es
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from models import assert_same_values, scattered, square, square_values
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

COMPLEX = scattered(300, 300) + 1j * scattered(300, 300, seed=1)
VALUES = la.eigvals(COMPLEX.toarray())


@pytest.mark.parametrize(
    ("end", "which", "keys"),
    [
        ("largest", "LM", -abs(VALUES)),
        ("rightmost", "LR", -VALUES.real),
        ("leftmost", "SR", VALUES.real),
        ("largest_imaginary", "LI", -VALUES.imag),
        ("smallest_imaginary", "SI", VALUES.imag),
    ],
)
def test_each_end_of_a_general_spectrum(end: str, which: str, keys: Any) -> None:
    expected = VALUES[np.argsort(keys)[:3]]
    assert_same_values(es.eig(aslinearoperator(COMPLEX), **{end: 3}).values, expected)
    assert_allclose(es.eigs(COMPLEX, 3, which=which)[0], expected, rtol=1e-9)


def test_unbounded_regions() -> None:
    radius, edge = np.sort(abs(VALUES))[-5:-3].mean(), np.sort(VALUES.real)[-5:-3].mean()
    assert_same_values(es.eig(COMPLEX, es.Outside(0, radius)).values, VALUES[abs(VALUES) > radius])
    half_plane = es.Rectangle((edge, np.inf), (-np.inf, np.inf))
    assert_same_values(es.eig(aslinearoperator(COMPLEX), half_plane).values, VALUES[VALUES.real > edge])


@pytest.mark.parametrize(("which", "sign"), [("LI", -1), ("SI", 1)])
def test_a_real_matrix_goes_by_the_size_of_the_imaginary_part(which: str, sign: int) -> None:
    a = scattered(300, 300)
    expected = np.sort(sign * abs(la.eigvals(a.toarray()).imag))[:4]
    assert_allclose(sign * abs(es.eigs(a, 4, which=which)[0].imag), expected, atol=1e-10)


def test_a_tie_is_completed_unless_the_count_is_exact() -> None:
    a, expected = aslinearoperator(square(30)), square_values(30)
    assert_allclose(es.eigh(a, lowest=2).values, expected[:3])
    checked = es.eigh(a, lowest=2, exactly=True)
    unchecked = es.eigh(a, lowest=2, exactly=True, check_completeness=False)
    assert_allclose([checked.values, unchecked.values], [expected[:2]] * 2)
    assert (checked.completeness, unchecked.completeness) == ("probable", "unknown")
    assert unchecked.report.products < checked.report.products


def test_any_operator_is_a_preconditioner() -> None:
    diagonal = np.arange(1.0, 3001)
    a = sp.diags([0.1, diagonal, 0.1], [-1, 0, 1], shape=(3000, 3000)).tocsr()
    b = sp.diags([0.2, 1, 0.2], [-1, 0, 1], shape=(3000, 3000)).tocsr()
    expected = la.eigvalsh(a[:200, :200].toarray(), b[:200, :200].toarray())[:3]
    for p in (sp.diags(1 / diagonal), LinearOperator(a.shape, lambda x: x.ravel() / diagonal)):
        found = es.eigh(aslinearoperator(a), B=aslinearoperator(b), lowest=3, preconditioner=p)
        assert_allclose(found.values, expected, rtol=1e-10)
        assert found.report.products < 150 and found.report.factorizations == 0
    with pytest.raises(es.InputError):
        es.eigh(a, lowest=3, preconditioner=sp.diags(1j / diagonal))
