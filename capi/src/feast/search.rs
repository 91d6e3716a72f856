//! What all of FEAST's drivers do once their matrices are read.

use std::ffi::{c_char, c_int};

use solver::faer::{Mat, MatRef};
use solver::{Error, LinearOperator, RealScalar, Scalar, Solution, Solver};

use super::parameters::*;
use super::storage::{Storage, value};
use crate::arrays::{matrix, write, write_columns};
use crate::caller::{on_threads, usual_threads};
use crate::failure::{caught, found_and_error};
use crate::matrices::Part;
use crate::request::given;

/// A tolerance is kept within this range. FEAST's may be 1, or below the rounding errors of a residual, since it
/// is mostly applied to the eigenvalues, whose errors are of second order.
const TOLERANCES: (f64, f64) = (1e-14, 1e-2);
/// The arguments before the first matrix.
const LEADING: usize = 2;

/// The arguments that follow the matrices, in their order.
pub(super) struct Search<S: Scalar> {
    pub(super) fpm: *const c_int,
    pub(super) epsout: *mut S::Real,
    pub(super) loops: *mut c_int,
    pub(super) emin: *const S::Real,
    pub(super) emax: *const S::Real,
    pub(super) m0: *const c_int,
    pub(super) e: *mut S::Real,
    pub(super) x: *mut S,
    pub(super) m: *mut c_int,
    pub(super) res: *mut S::Real,
}

/// A call whose arguments have been checked.
struct Task<T: Scalar> {
    matrices: Vec<Box<dyn LinearOperator<T>>>,
    interval: (f64, f64),
    parameters: Parameters,
    guess: Option<Mat<T>>,
}

struct Answer<T: Scalar> {
    found: Solution<T>,
    error: Option<Error>,
    /// As FEAST defines them.
    residuals: Vec<f64>,
    passes: usize,
}

impl<S: Scalar> Search<S> {
    /// Solves in the scalar `T`, and reports to `info`.
    ///
    /// # Safety
    /// Every pointer must be null, or lead to what FEAST's manual says.
    pub(super) unsafe fn run<T: Scalar>(
        self,
        uplo: *const c_char,
        n: *const c_int,
        matrices: &[Storage<S>],
        info: *mut c_int,
    ) {
        // SAFETY: the caller vouches for all of them.
        unsafe {
            _ = write("m", self.m, [0].into_iter());
            let reported =
                caught(|| self.try_to_run::<T>(uplo, n, matrices).unwrap_or_else(|info| info));
            _ = write("info", info, [reported.unwrap_or(SOLVER_FAILED)].into_iter());
        }
    }

    unsafe fn try_to_run<T: Scalar>(
        &self,
        uplo: *const c_char,
        n: *const c_int,
        stored: &[Storage<S>],
    ) -> Result<Info, Info> {
        let place_of = |matrix: usize| 1 + LEADING + matrix * stored[0].arguments();
        let [fpm, epsout, loops, emin, emax, m0, e, x, m, res] =
            std::array::from_fn(|k| place_of(stored.len()) + k);
        // SAFETY: the caller vouches for all of them.
        let (letter, n, room, interval, parameters) = unsafe {
            let interval: (f64, f64) =
                (value(self.emin, emin)?.into(), value(self.emax, emax)?.into());
            (
                value(uplo, 1)? as u8,
                value(n, 2)?,
                value(self.m0, m0)?,
                interval,
                Parameters::new::<S>(self.fpm, fpm)?,
            )
        };
        let part = match letter.to_ascii_uppercase() {
            b'F' => Part::Full,
            b'L' => Part::Lower,
            b'U' => Part::Upper,
            _ => return Err(bad_argument(1)),
        };
        let checks = [
            (n > 0, BAD_ORDER),
            ((1..=n).contains(&room), BAD_ROOM),
            (interval.0 < interval.1, BAD_INTERVAL),
            (!self.epsout.is_null(), bad_argument(epsout)),
            (!self.loops.is_null(), bad_argument(loops)),
            (!self.e.is_null(), bad_argument(e)),
            (!self.x.is_null(), bad_argument(x)),
            (!self.m.is_null(), bad_argument(m)),
            (!self.res.is_null(), bad_argument(res)),
        ];
        checks.into_iter().try_for_each(|(holds, info)| holds.then_some(()).ok_or(info))?;
        let (n, room) = (n as usize, room as usize);

        // SAFETY: the caller vouches for the matrices, and for a guess if it has announced one.
        let (matrices, guess) = unsafe {
            let matrices = stored
                .iter()
                .enumerate()
                .map(|(k, storage)| storage.read::<T>(n, part, place_of(k)));
            let guess = parameters
                .has_guess
                .then(|| matrix::<S>("x", self.x.cast(), (n, room), n).ok().and_then(guess_from));
            (
                matrices.collect::<Result<_, _>>()?,
                guess.map(|guess| guess.ok_or(bad_argument(x))).transpose()?,
            )
        };
        let task = Task { matrices, interval, parameters, guess };
        let answer =
            on_threads(usual_threads(), true, |_| task.answer()).map_err(|_| OUT_OF_MEMORY)?;
        // SAFETY: the caller vouches for `room` pairs.
        unsafe { self.report(&answer, n, room) }.map_err(|_| SOLVER_FAILED)?;
        Ok(match (&answer.error, answer.found.len()) {
            (Some(error), _) => info_of(error),
            (None, 0) => NONE_FOUND,
            (None, count) if count > room => TOO_LITTLE_ROOM,
            (None, _) => task.parameters.success,
        })
    }

    /// Writes up to `room` pairs, and zeros after them. So the vectors can be the guess of the next call.
    unsafe fn report<T: Scalar>(
        &self,
        answer: &Answer<T>,
        n: usize,
        room: usize,
    ) -> Result<(), Error> {
        let (found, count) = (&answer.found, answer.found.len().min(room));
        let padded = |numbers: Vec<f64>| {
            (0..room).map(move |k| RealScalar::nearest(numbers.get(k).copied().unwrap_or(0.0)))
        };
        let worst = found.residuals().iter().copied().fold(0.0, f64::max);
        // SAFETY: the caller vouches for the room.
        unsafe {
            write(
                "e",
                self.e,
                padded(found.complex_values().iter().map(|value| value.re).collect()),
            )?;
            write("res", self.res, padded(answer.residuals.clone()))?;
            write_columns("x", self.x, found.vectors().get(.., ..count), n)?;
            write("x", self.x.add(count * n), (count * n..room * n).map(|_| S::zero()))?;
            write("epsout", self.epsout, [RealScalar::nearest(worst)].into_iter())?;
            write("loop", self.loops, [answer.passes.saturating_sub(1) as c_int].into_iter())?;
            write("m", self.m, [count as c_int].into_iter())
        }
    }
}

/// The columns of `x` that are not zero; `None` unless all are finite.
fn guess_from<S: Scalar, T: Scalar>(x: MatRef<'_, S>) -> Option<Mat<T>> {
    let used =
        Vec::from_iter((0..x.ncols()).filter(|&j| x.col(j).iter().any(|entry| !entry.is_zero())));
    x.is_all_finite()
        .then(|| Mat::from_fn(x.nrows(), used.len(), |i, k| T::from_c64(x[(i, used[k])].to_c64())))
}

impl<T: Scalar> Task<T> {
    fn answer(&self) -> Answer<T> {
        let Parameters { tolerance: wanted, passes, stops_by_residual, .. } = self.parameters;
        let tolerance = wanted.clamp(TOLERANCES.0, TOLERANCES.1);
        let first = self.solve(tolerance, passes, self.guess.as_ref().map(Mat::as_ref));
        // Our residuals are relative to the norm of A, and FEAST's to the ends of the interval, which may be far smaller.
        let excess = first.residuals.iter().copied().fold(0.0, f64::max) / wanted;
        if !stops_by_residual || excess <= 1.0 || first.error.is_some() || first.passes >= passes {
            return first;
        }
        let reached = first.found.residuals().iter().copied().fold(0.0, f64::max);
        let finer = (0.5 * reached / excess).clamp(TOLERANCES.0, tolerance);
        let second = self.solve(finer, passes - first.passes, Some(first.found.vectors()));
        if second.error.is_none() {
            Answer { passes: first.passes + second.passes, ..second }
        } else {
            first
        }
    }

    fn solve(&self, tolerance: f64, passes: usize, guess: Option<MatRef<'_, T>>) -> Answer<T> {
        let solver = Solver::hermitian(&*self.matrices[0], self.interval.0..=self.interval.1);
        let solver = given(solver, self.matrices.get(1).map(|b| &**b), Solver::<T>::mass);
        let solver = given(solver.tolerance(tolerance).max_passes(passes), guess, Solver::start);
        let (found, error) = found_and_error(solver.solve());
        let residuals =
            (0..found.len()).map(|k| self.residual(&found, k).unwrap_or(f64::NAN)).collect();
        Answer { passes: found.report().passes, found, error, residuals }
    }

    /// ‖Ax − λBx‖₁ / (max(|emin|, |emax|)·‖Bx‖₁), for pair number `k`.
    fn residual(&self, found: &Solution<T>, k: usize) -> Result<f64, Error> {
        let (x, value) = (found.vectors().subcols(k, 1), found.complex_values()[k].re);
        let mut images = [x.to_owned(), x.to_owned()];
        self.matrices
            .iter()
            .zip(&mut images)
            .try_for_each(|(matrix, image)| matrix.apply(x, image.as_mut()))?;
        let [ax, bx] = images.each_ref().map(|image| image.col_as_slice(0));
        let misfit: f64 = ax.iter().zip(bx).map(|(&a, &b)| (a - b.times(value)).modulus()).sum();
        let size: f64 = bx.iter().map(|entry| entry.modulus()).sum();
        Ok(misfit / (self.interval.1.max(-self.interval.0) * size))
    }
}
