"""Threads, signals, exceptions and memory."""

import gc
import pickle
import signal
import subprocess
import sys
import threading
import time
from typing import Any

import eigensieve as es
import numpy as np
import pytest
from models import chain, square
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

LONG_RUNS = {
    "products": "es.eigh(square(400), (3, 3.1), builder='sampling')",
    "dense": "es.eigh(chain(6000), (0, 4), builder='dense')",
    "operator": "es.eigh(aslinearoperator(square(400)), (3, 3.1))",
    "estimate": "es.density(square(400), degree=1_000_000, probes=8)",
}


@pytest.mark.parametrize("run", LONG_RUNS)
def test_ctrl_c_stops_a_run(run: str) -> None:
    # Each would take minutes, so the generous limit still tells a stop from an end.
    script = f"""
import signal, eigensieve as es
from models import chain, square
from scipy.sparse.linalg import aslinearoperator
signal.signal(signal.SIGINT, signal.default_int_handler)
print(flush=True)
try:
    {LONG_RUNS[run]}
except KeyboardInterrupt:
    print("stopped")
"""
    folder = __file__.removesuffix("test_habits.py")
    with subprocess.Popen([sys.executable, "-c", script], cwd=folder, stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        child.stdout.readline()
        time.sleep(1)
        child.send_signal(signal.SIGINT)
        try:
            assert child.communicate(timeout=10)[0].strip() == b"stopped" and child.returncode == 0
        finally:
            child.kill()


def test_other_threads_run_meanwhile_and_the_hook_can_stop() -> None:
    class Enough(Exception):
        pass

    seen: list[tuple[str, int | None, float]] = []
    helper = threading.Timer(0.2, lambda: seen.append(("the other thread", None, 0)))

    def report(stage: str, expected: int | None, share: float) -> None:
        seen.append((stage, expected, share))
        if share > 0 and not helper.is_alive():
            raise Enough

    helper.start()
    with pytest.raises(Enough):
        es.eigh(square(200), (3, 3.05), builder="sampling", progress=report)
    assert ("the other thread", None, 0) in seen and seen[-1][0] == "building" and seen[-1][1] > 100


def test_the_bar_is_drawn(capsys: Any) -> None:
    es.eigh(square(40), lowest=5, progress=True)
    assert "%|" in capsys.readouterr().err


def test_an_operators_exception_comes_back_as_itself() -> None:
    own, calls = KeyError("mine"), []

    def product(x: Any) -> Any:
        calls.append(1)
        if len(calls) > 50:
            raise own
        return chain(2000) @ x

    operator = LinearOperator((2000, 2000), product, rmatvec=product, dtype=float)
    for solve in (es.eigh, es.svd, es.count):
        with pytest.raises(KeyError) as caught:
            solve(operator, (1, 1.1))
        assert caught.value is own


def test_a_failure_carries_its_partial_result() -> None:
    with pytest.raises(es.NotConvergedError) as caught:
        es.eigh(square(40), (3.999, 4.001), builder="sampling", max_passes=1, threads=1)
    partial = pickle.loads(pickle.dumps(caught.value)).partial
    assert 0 < len(partial.values) < 40 and partial.completeness == "unknown"
    assert_allclose(square(40) @ partial.vectors, 4 * partial.vectors, atol=1e-10)


@pytest.mark.parametrize(
    ("matrix", "arguments", "error"),
    [
        (np.triu(np.ones((3, 3))), {"lowest": 1}, es.NotHermitianError),
        (np.ones((2, 3)), {"lowest": 1}, es.InputError),
        (np.ones(3), {"lowest": 1}, es.InputError),
        (np.diag([1, np.nan]), {"lowest": 1}, es.InputError),
        (chain(5), {}, es.InputError),
        (chain(5), {"lowest": 6}, es.InputError),
        (chain(5), {"lowest": -1}, es.InputError),
        (chain(5), {"lowest": 1.5}, TypeError),
        (chain(5), {"interval": (2, 1)}, es.InputError),
        (chain(5), {"interval": es.Disc(0, 1)}, es.InputError),
        (chain(5), {"nearest": 1, "target": 1j}, es.InputError),
        (chain(5), {"lowest": 1, "builder": "lanczos"}, es.InputError),
        (chain(5), {"lowest": 1, "tolerance": 1e-3}, TypeError),
        (chain(5000), {"interval": (0, 4), "memory_budget": 1 << 20}, es.MemoryBudgetError),
        (LinearOperator((9, 9), lambda x: 1j * x, dtype=float), {"lowest": 1}, es.InputError),
    ],
)
def test_bad_input_is_typed(matrix: Any, arguments: dict[str, Any], error: type[Exception]) -> None:
    with pytest.raises(error):
        es.eigh(matrix, **arguments)


def test_vectors_are_a_view_that_outlives_its_result() -> None:
    values, vectors = es.eigh(chain(301), lowest=7)
    gc.collect()
    es.eigh(chain(301), highest=7)
    assert not vectors.flags.owndata and not isinstance(vectors.base, np.ndarray)
    vectors *= 2
    assert_allclose(chain(301) @ vectors, vectors * values, atol=1e-11)
