//! A user's part that is wrong must not make a region look empty.

use eigensieve::faer::{Mat, MatMut};
use eigensieve::operator::{Factorization, Problem, ShiftedSolver};
use eigensieve::subspace::{BuildContext, Subspace};
use eigensieve::{Certify, Error, Region, Result, c64};

use crate::common::{Builder, SHIFTED, builder, diagonal};
use crate::seeded;

const ORDER: usize = 200;

/// Solves with `mass`·z − diag(`offset`, `offset` + 1, …).
#[derive(Clone, Copy)]
struct Ramp {
    mass: f64,
    offset: f64,
}

struct RampAt(c64);

impl ShiftedSolver<f64> for Ramp {
    fn factorize<'p>(
        &'p self,
        _: &'p Problem<'p, f64>,
        z: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        Ok(Box::new(RampAt(self.mass * z - self.offset)))
    }
}

impl Factorization for RampAt {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        for (i, row) in x.row_iter_mut().enumerate() {
            row.iter_mut().for_each(|entry| *entry /= self.0 - i as f64);
        }
        Ok(())
    }
}

#[test]
fn a_solver_for_another_matrix_is_found_out() {
    let (a, b) = (diagonal::<f64>(ORDER, |i| i as f64), diagonal(ORDER, |_| 4.0));
    for name in SHIFTED {
        let solve = |mass, offset| {
            let solver = seeded::hermitian(&a, 9.9..=11.1).mass(&b).certify(Certify::Never);
            solver.subspace(builder(name)).shifted_solver(Ramp { mass, offset }).solve()
        };
        assert_eq!(solve(4.0, 0.0).unwrap().len(), 5, "{name}");
        for failure in [solve(1.0, 0.0).unwrap_err(), solve(4.0, 1000.0).unwrap_err()] {
            assert!(matches!(failure.error(), Error::WrongSolver { .. }), "{name}: {failure}");
        }
    }
}

#[test]
fn a_builder_that_finds_nothing_proves_nothing() {
    let a = diagonal::<f64>(ORDER, |i| i as f64);
    let zeros = Builder(|context: &mut BuildContext<'_, f64>| {
        Ok(Subspace::new(Mat::zeros(ORDER, context.start(8)?.ncols())).filtered(1.0))
    });
    let elsewhere = Builder(|context: &mut BuildContext<'_, f64>| {
        context.start(8)?;
        Ok(Subspace::new(Mat::identity(ORDER, 8)))
    });
    let solver = || seeded::hermitian(&a, 99.5..=104.5).certify(Certify::Never);
    for result in [solver().subspace(zeros).solve(), solver().subspace(elsewhere).solve()] {
        let failure = result.unwrap_err();
        assert!(matches!(failure.error(), Error::NotConverged { .. }), "{failure}");
    }
}

#[test]
fn a_count_that_must_be_certified_is_proven_or_refused() {
    let a = diagonal::<f64>(ORDER, |i| i as f64);
    let solve = |name| {
        let solver = seeded::general(&a, Region::disc(50.0, 2.5)).certify(Certify::Always);
        solver.subspace(builder(name)).solve()
    };
    let failure = solve("contour").unwrap_err();
    assert!(matches!(failure.error(), Error::NotCertified { .. }), "{failure}");
    assert_eq!((failure.partial().len(), solve("dense").unwrap().len()), (5, 5));
}
