//! A user's shifted solver gets all that the built-in one does.

use std::sync::atomic::{AtomicUsize, Ordering};

use eigensieve::faer::MatMut;
use eigensieve::operator::{
    Capabilities, FactorSize, Factorization, Panels, Problem, ShiftedSolver, SparseDirect,
    WithInertia,
};
use eigensieve::{Completeness, Error, Result, Scalar, Select, c64};

use crate::common::{assert_hermitian, diagonal, grid, grid_values, mapped, matrix_free};
use crate::seeded;

const ORDER: usize = 3000;

/// Solves with z − diag(0, 1, 2, …).
struct Ramp {
    offers: Capabilities,
    /// Turns the true inertia into the one that it reports.
    count: fn(usize) -> usize,
    panels: AtomicUsize,
}

struct RampAt<'r>(&'r Ramp, c64);

fn ramp(offers: Capabilities) -> Ramp {
    Ramp { offers, count: |count| count, panels: AtomicUsize::new(0) }
}

impl<T: Scalar> ShiftedSolver<T> for Ramp {
    fn factorize<'p>(
        &'p self,
        _: &'p Problem<'p, T>,
        z: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        Ok(Box::new(RampAt(self, z)))
    }

    fn capabilities(&self, _: &Problem<'_, T>) -> Capabilities {
        self.offers
    }

    fn factorize_with_inertia<'p>(
        &'p self,
        _: &'p Problem<'p, T>,
        z: f64,
    ) -> Result<Option<WithInertia<'p>>> {
        let below = (0..ORDER).filter(|&i| (i as f64) < z).count();
        Ok(Some((Box::new(RampAt(self, z.into())), (self.count)(below))))
    }

    fn factor_size(&self, _: &Problem<'_, T>) -> Result<FactorSize> {
        Ok(FactorSize::new(1e12, 1e18))
    }
}

impl Factorization for RampAt<'_> {
    fn solve(&self, x: MatMut<'_, c64>) -> Result<()> {
        for (i, row) in x.row_iter_mut().enumerate() {
            row.iter_mut().for_each(|entry| *entry /= self.1 - i as f64);
        }
        Ok(())
    }

    fn solve_panels(&self, mut x: Panels<'_>, factor: f64) -> Result<()> {
        self.0.panels.fetch_add(1, Ordering::Relaxed);
        for (mut re, mut im) in x.views() {
            for (i, j) in (0..re.nrows()).flat_map(|i| (0..8).map(move |j| (i, j))) {
                if j < re.ncols() {
                    let given = c64::new(re[(i, j)], im.as_ref().map_or(0.0, |im| im[(i, j)]));
                    let solved = factor * given / (self.1 - i as f64);
                    re[(i, j)] = solved.re;
                    im.iter_mut().for_each(|im| im[(i, j)] = solved.im);
                }
            }
        }
        Ok(())
    }
}

fn whole_numbers(range: std::ops::Range<usize>) -> Vec<f64> {
    range.map(|i| i as f64).collect()
}

fn inverts_slices_and_counts<T: Scalar>() {
    let a = diagonal::<T>(ORDER, |i| i as f64);
    let operator = matrix_free(&a);
    for (offers, completeness) in [
        (Capabilities::new(), Completeness::Probable),
        (Capabilities::new().inertia(), Completeness::Certified),
    ] {
        let solver = ramp(offers);
        let solve = |wanted: Select| {
            seeded::hermitian(&operator, wanted).shifted_solver(&solver).solve().unwrap()
        };
        for (wanted, expected) in [
            ((99.5..=120.5).into(), 100..121),
            ((99.5..=700.5).into(), 100..701),
            (Select::lowest(10), 0..10),
        ] {
            let found = solve(wanted);
            let report = found.report();
            assert_hermitian(&a, None, &found, &whole_numbers(expected), "");
            assert_eq!((&*report.builder, report.completeness), ("shift-invert", completeness));
            assert!(
                if found.len() > 500 { report.slices > 1 } else { report.factorizations <= 2 },
                "{:?}",
                report.attempts
            );
        }
        assert!(solver.panels.into_inner() > 10);
    }
}

#[test]
fn a_matrix_free_problem_gets_shift_invert_slices_and_a_certified_count() {
    inverts_slices_and_counts::<f64>();
    inverts_slices_and_counts::<c64>();
}

#[test]
fn a_wrong_inertia_certifies_nothing() {
    let a = diagonal::<f64>(ORDER, |i| i as f64);
    let counts: [fn(usize) -> usize; 4] =
        [|_| 0, |_| ORDER, |count| ORDER - count, |count| count + ORDER];
    for count in counts {
        let solver = Ramp { count, ..ramp(Capabilities::new().inertia()) };
        let failure =
            seeded::hermitian(&a, 99.5..=120.5).shifted_solver(solver).solve().unwrap_err();
        assert!(
            matches!(failure.error(), Error::InvalidOption { name: "inertia", .. }),
            "{failure}"
        );
    }
}

#[test]
fn a_solver_that_tells_its_cost_is_only_used_where_it_wins() {
    let (a, solver) =
        (diagonal::<f64>(ORDER, |i| i as f64), ramp(Capabilities::new().factor_size()));
    let found = seeded::hermitian(&a, 99.5..=120.5).shifted_solver(solver).solve().unwrap();
    assert_eq!(
        (found.len(), &*found.report().builder, found.report().factorizations),
        (21, "sampling", 0)
    );
}

/// The built-in solver, which notes the first entry of each mass matrix that it is handed.
struct Noting(Capabilities, std::sync::Mutex<Vec<f64>>);

impl ShiftedSolver<f64> for Noting {
    fn factorize<'p>(
        &'p self,
        problem: &'p Problem<'p, f64>,
        z: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        const DIRECT: &SparseDirect = &SparseDirect::new();
        self.1.lock().unwrap().push(problem.mass_entries().unwrap().get(0, 0));
        DIRECT.factorize(problem, z)
    }

    fn capabilities(&self, _: &Problem<'_, f64>) -> Capabilities {
        self.0
    }
}

#[test]
fn a_solver_sees_the_matrices_as_given_unless_it_asks_for_them_scaled() {
    let (a, mass) = (grid::<f64>(&[40, 31]), 1e-6);
    let b = mapped(&diagonal::<f64>(1240, |_| 1.0), |_, _, _| mass);
    let expected: Vec<f64> =
        grid_values(&[40, 31], 1.0, 1.1).iter().map(|value| value / mass).collect();
    for (offers, is_scaled) in [(Capabilities::new(), false), (Capabilities::new().scaling(), true)]
    {
        let solver = Noting(offers, Default::default());
        let found =
            seeded::hermitian(&a, 1e6..=1.1e6).mass(&b).shifted_solver(&solver).solve().unwrap();
        assert_hermitian(&a, Some(&b), &found, &expected, "");
        let seen = solver.1.into_inner().unwrap();
        assert!(
            !seen.is_empty() && seen.iter().all(|&entry| (entry != mass) == is_scaled),
            "{seen:?}"
        );
    }
}
