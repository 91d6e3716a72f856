"""Measurements on the models of the acceptance check. `benches/measure` runs this."""

import ctypes
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import fields
import numpy as np
import scipy.sparse as sp
from cases import FIELDS, PAPER
from judge import as_file, as_matrix
from scipy.sparse.linalg import LinearOperator, eigsh

SOLVES = 10
# A named builder that takes this many times the default's seconds is not the best one.
PATIENCE = 1.5
# A default that takes this many times a named builder's seconds is timed again, since one run is noisy.
CLOSE = 1.15
# The degrees of ARPACK's filter, as shares of the one that the builder `KrylovSchur` takes.
FILTER_SHARES = (1.0, 0.5, 0.25)
# The paper's problems whose factors are sparse, which suits FEAST best.
RELINKED = ("delaunay_n13-I", "delaunay_n13-II", "stokes64-I", "stokes64-II")


def centre(case: Any) -> complex:
    return sum(case.region) / 2 if len(case.region) == 2 else complex(*case.region[:2])


def files(case: Any, folder: Path) -> list[str]:
    mass = [] if case.mass is None else ["--mass", as_file(case.mass, folder / "b.mtx")]
    return [as_file(case.matrix, folder / "a.mtx"), *mass]


def region(case: Any) -> list[str]:
    return ["--interval" if len(case.region) == 2 else "--disc", *map(str, case.region)]


def solve(binary: Path, words: list[str], limit: float | None = None) -> Any:
    """The command's report, or None if it fails or runs out of time."""
    try:
        done = subprocess.run([binary, "solve", *words, "--json"], capture_output=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return None
    return json.loads(done.stdout) if done.returncode == 0 else None


def pardiso(binary: Path, folder: Path) -> None:
    """Analysis and factorization, and a solve with 8 vectors, at the centre of each region."""
    from peers_mkl import Pardiso

    for case in FIELDS:
        a, shift = as_matrix(case.matrix), centre(case)
        b: Any = sp.eye_array(a.shape[0]) if case.mass is None else as_matrix(case.mass)
        shifted = sp.csr_matrix(a - (shift if shift.imag else shift.real) * b)
        file = as_file(shifted.copy, folder / "s.mtx")
        ours = subprocess.check_output([binary.parent / "examples/factor_timing", file]).split()
        started = time.perf_counter()
        factors = Pardiso(shifted)
        factorized, block = time.perf_counter(), np.ones((a.shape[0], 8), shifted.dtype, order="F")
        for _ in range(SOLVES):
            factors.solve(block)
        each = (time.perf_counter() - factorized) / SOLVES
        print(
            f"{case.name:20} factorization {float(ours[0]):.2f} s, PARDISO {factorized - started:.2f} s;"
            f" solve {1e3 * float(ours[1]):.1f} ms, PARDISO {1e3 * each:.1f} ms",
            flush=True,
        )


def named(binary: Path, folder: Path) -> None:
    """The default beside each named builder that can compete."""
    for case in PAPER + FIELDS:
        words = files(case, folder) + region(case)
        started = time.perf_counter()
        default = solve(binary, words)
        limit = PATIENCE * (time.perf_counter() - started)
        names = ["shift-invert", "contour"] + ["sampling"] * (len(case.region) == 2)
        reports = [solve(binary, [*words, "--builder", name], limit) for name in names]
        best = min(filter(None, reports), key=lambda report: report["seconds"], default=default)
        own, other = default["seconds"], best["seconds"]
        if own > CLOSE * other:
            own, other = best_seconds(binary, [words, [*words, "--builder", best["builder"]]])
        print(
            f"{case.name:22} {default['builder']:12} {own:5.2f} s; named {best['builder']:12}"
            f" {other:5.2f} s; {own / other:.2f} x",
            flush=True,
        )


def tenfold(binary: Path, folder: Path) -> None:
    """The cost model's time and memory beside the real ones, on a membrane and on ten times its points."""
    for points in (90_000, 900_000):
        k, m = fields.membrane(points)
        words = [as_file(k.copy, folder / "a.mtx"), "--mass", as_file(m.copy, folder / "b.mtx")]
        timed = ["/usr/bin/time", "-f", "peak: %M KiB", str(binary), "solve", *words]
        done = subprocess.run(
            [*timed, "--interval", "0", "1074", "-v"], capture_output=True, text=True, check=True
        )
        print(f"order {k.shape[0]}:", done.stderr, done.stdout.splitlines()[-1], flush=True)


def best_seconds(binary: Path, rivals: list[list[str]]) -> list[float]:
    """The least of three times for each of the `rivals`, which take turns."""
    rounds = [[solve(binary, words)["seconds"] for words in rivals] for _ in range(3)]
    return [min(times) for times in zip(*rounds, strict=True)]


def count(binary: Path, folder: Path) -> None:
    """A selection by count beside the region that holds the same pairs."""
    for case in FIELDS:
        words, pairs, target = files(case, folder), str(len(case.expected())), centre(case)
        if len(case.region) == 2 and case.region[0] == 0:
            selection = ["--lowest", pairs]
        else:
            selection = [
                "--nearest",
                pairs,
                "--target",
                *map(str, [target.real, target.imag][: len(case.region) - 1]),
            ]
        by_region, by_count = best_seconds(binary, [words + region(case), words + selection])
        print(
            f"{case.name:20} {selection[0]:9} {by_count:.2f} s, region {by_region:.2f} s;"
            f" {by_count / by_region:.2f} x",
            flush=True,
        )


def damped(binary: Path, folder: Path) -> None:
    """A quadratic problem beside ARPACK with PARDISO on its scaled companion pencil."""
    peer = str(Path(fields.__file__).parents[1] / "peers/peer")
    for name, frequency, reach in (("membrane", 27.0, 5.0), ("solid", 19e3, 17e3)):
        case = next(case for case in FIELDS if case.name == f"fields/{name}")
        k, m = as_matrix(case.matrix), as_matrix(case.mass)
        # Rayleigh damping of about a percent, and dashpots that couple the modes.
        dashpots = sp.diags_array(m.diagonal() * (np.arange(k.shape[0]) % 997 == 0))
        c = 0.01 * (frequency * m + k / frequency) + 10 * frequency * dashpots
        paths = [
            as_file(matrix.copy, folder / f"{label}.mtx")
            for label, matrix in zip("kcm", (k, c, m), strict=True)
        ]
        words = ["--coefficients", *paths, "--disc", "0", str(frequency), str(reach)]
        ours = min((solve(binary, words) for _ in range(2)), key=lambda report: report["seconds"])
        pairs, c, m = len(ours["eigenvalues"]), frequency * c, frequency**2 * m
        unit = sp.diags_array(m.diagonal())
        companion = ([[None, unit], [-k, -c]], [[unit, None], [None, m]])
        a, b = (
            as_file(sp.block_array(rows).copy, folder / f"{label}.mtx")
            for label, rows in zip("ab", companion, strict=True)
        )
        line = [
            peer,
            "arpack-pardiso",
            a,
            "0",
            "1",
            str(reach / frequency),
            "--count",
            str(pairs),
            "--mass",
            b,
        ]
        theirs = json.loads(subprocess.check_output(line))
        print(f"{name}: {pairs} pairs in {ours['seconds']:.2f} s; {theirs}")
        print(f"{theirs['seconds'] / ours['seconds']:.1f} x", flush=True)


def python(binary: Path, folder: Path) -> None:
    """A call of the Python package, conversions included, beside the command's own seconds."""
    import eigensieve

    for case in FIELDS:
        a, b = as_matrix(case.matrix), None if case.mass is None else as_matrix(case.mass)
        words, own, calls = files(case, folder) + region(case), [], []
        for _ in range(3):
            own.append(solve(binary, words)["seconds"])
            started = time.perf_counter()
            if len(case.region) == 2:
                eigensieve.eigh(a, case.region, B=b)
            else:
                eigensieve.eig(a, eigensieve.Disc(centre(case), case.region[2]), B=b)
            calls.append(time.perf_counter() - started)
        print(
            f"{case.name:20} call {min(calls):.2f} s, command {min(own):.2f} s;"
            f" {min(calls) / min(own):.2f} x",
            flush=True,
        )


def interior(binary: Path, folder: Path) -> None:
    """The middle of a spin chain's spectrum by products alone, beside ARPACK on Chebyshev-Jackson filters."""
    import eigensieve

    case = next(case for case in FIELDS if case.name == "fields/spin-chain")
    a, products = as_matrix(case.matrix), 0

    def multiply(x: Any) -> Any:
        nonlocal products
        products += x.size // a.shape[0]
        return a @ x

    operator = LinearOperator(a.shape, multiply, matmat=multiply, dtype=float)
    values = eigensieve.eigh(operator, case.region).values
    print(f"default: {len(values)} values, {products} products", flush=True)

    # ARPACK is given the ends of the spectrum, a little widened, and the number of values.
    lowest, highest = (eigsh(a, 1, which=end)[0][0] for end in ("SA", "LA"))
    middle, radius = (lowest + highest) / 2, 0.5005 * (highest - lowest)
    last, first = np.arccos((np.array(case.region) - middle) / radius)
    for share in FILTER_SHARES:
        degree, products = math.ceil(share * 2 * math.pi / (last - first)), 0
        step = jackson_step(first, last, degree)
        apply = partial(chebyshev_series, step, lambda x: (multiply(x) - middle * x) / radius)
        vectors = eigsh(LinearOperator(a.shape, apply, dtype=float), len(values), which="LA", tol=1e-12)[1]
        found = np.linalg.eigvalsh(vectors.T @ multiply(vectors))
        right = sum(np.abs(found - value).min() < 1e-10 for value in values)
        print(f"ARPACK, degree {degree}: {right} of those values, {products} products", flush=True)


def relinked(binary: Path, _: Path) -> None:
    """One caller of FEAST's driver, linked to MKL and then to the `libeigensieve.so` beside the command."""
    import peers_mkl
    from problem import Problem, two_norm

    mkl, ours = peers_mkl.MKL, ctypes.CDLL(str(binary.parent / "libeigensieve.so"))
    # The caller also tunes MKL's linear solver, which we do not have.
    ours.pardisoinit = mkl.pardisoinit  # type: ignore[attr-defined]
    for case in (case for case in PAPER if case.name.split("/")[1] in RELINKED):
        a, count = as_matrix(case.matrix), len(case.expected())
        problem = Problem(sp.csr_matrix(a), None, two_norm(a), list(case.region), count, 1e-12)
        results = []
        for library in (mkl, ours):
            peers_mkl.MKL = library
            results.append(peers_mkl.feast(problem))
        theirs, own = results
        assert len(own.values) == count and np.allclose(own.values, case.expected(), rtol=0, atol=1e-9)
        ratio = theirs.seconds / own.seconds
        print(f"{case.name:22} {own.seconds:.2f} s, MKL {theirs.seconds:.2f} s: {ratio:.1f}")


def on_ranks(binary: Path, folder: Path) -> None:
    """The solid with MUMPS on one rank and on two, beside SLEPc's spectrum slicing on two."""
    case = next(case for case in FIELDS if case.name == "fields/solid")
    paths, launcher = files(case, folder), Path(__file__).parent.parent / "tests/mpirun-local"
    peer = Path(os.environ["EIGENSIEVE_DATA"], "peers/peer")
    line = [str(binary), "solve", *paths, *region(case), "--distribute", "rows", "--json"]
    timed = ["/usr/bin/time", "-f", "peak %M KiB", *line]
    plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    for _ in range(3):
        for ranks in ("1", "2"):
            done = subprocess.run([launcher, ranks, *timed], capture_output=True, text=True, env=plain)
            report, peaks = json.loads(done.stdout), done.stderr.split("\n")
            print(ranks, f"ranks: {report['seconds']:.2f} s, {report['completeness']}", *peaks, flush=True)
        words = [paths[0], *region(case)[1:], *paths[1:], "--count", str(len(case.expected()))]
        subprocess.run([peer, "slepc-slice", *words], check=True, env=plain)


def jackson_step(first: float, last: float, degree: int) -> Any:
    """The damped Chebyshev coefficients of the function that is 1 between two angles, and 0 elsewhere."""
    k, angle = np.arange(1, degree + 1), math.pi / (degree + 2)
    damping = ((degree + 2 - k) * np.cos(k * angle) + np.sin(k * angle) / math.tan(angle)) / (degree + 2)
    return np.r_[last - first, 2 * damping * (np.sin(k * last) - np.sin(k * first)) / k] / math.pi


def chebyshev_series(coefficients: Any, multiply: Callable[[Any], Any], x: Any) -> Any:
    previous, current = x, multiply(x)
    total = coefficients[0] * previous + coefficients[1] * current
    for coefficient in coefficients[2:]:
        previous, current = current, 2 * multiply(current) - previous
        total += coefficient * current
    return total


MEASUREMENTS: dict[str, Callable[[Path, Path], None]] = {
    measure.__name__: measure
    for measure in (pardiso, named, tenfold, count, damped, python, interior, relinked, on_ranks)
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        MEASUREMENTS[sys.argv[2]](Path(sys.argv[1]), Path(scratch))
