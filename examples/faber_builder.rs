//! A builder of your own for a complex spectrum: subspace iteration with one Faber polynomial.
//!
//! The ellipse c + γ(w + q/w), |w| = 1, has the Faber polynomials Fⱼ = wʲ + (q/w)ʲ. They are at most 2 within it,
//! and grow like |w|ʲ outside. So the ellipse is made to hold all but the wanted eigenvalues.

use eigensieve::faer::{Mat, MatRef, Scale};
use eigensieve::gallery::Synthetic;
use eigensieve::subspace::{BuildContext, Subspace};
use eigensieve::{Completeness, Region, Result, Solver, SubspaceBuilder, c64};

/// The centre and the half-axes of the unwanted spectrum.
struct Faber(c64, f64, f64);

impl Faber {
    /// F₂₀(A)·x, where `times` multiplies by A.
    fn apply(
        &self,
        x: Mat<c64>,
        times: impl Fn(MatRef<c64>) -> Result<Mat<c64>>,
    ) -> Result<Mat<c64>> {
        let Self(centre, wide, high) = *self;
        let (gamma, q) = ((wide + high) / 2.0, (wide - high) / (wide + high));
        let mapped = |x: &Mat<c64>| times(x.as_ref()).map(|y| (y - x * Scale(centre)) / gamma);
        let (mut old, mut new) = (&x * 2.0, mapped(&x)?);
        for _ in 1..20 {
            (new, old) = (mapped(&new)? - old * q, new);
        }
        Ok(new)
    }
}

impl SubspaceBuilder<c64> for Faber {
    fn build(&self, context: &mut BuildContext<'_, c64>) -> Result<Subspace<c64>> {
        // No count is estimated: the driver asks for more columns if these are too few.
        let start = context.start((16.0 * context.growth()) as usize)?;
        let filtered = self.apply(start, |x| context.problem().apply(x))?;
        // The polynomial has no zero in the region, so its least modulus there is on the boundary.
        let point = |k: usize| context.region().contour(0, k as f64 / 200.0).0;
        let at_points = |x: MatRef<c64>| Ok(Mat::from_fn(200, 1, |k, _| point(k) * x[(k, 0)]));
        let values = self.apply(Mat::ones(200, 1), at_points)?;
        let gain = values.col(0).iter().map(|value| value.norm()).fold(f64::INFINITY, f64::min);
        Ok(Subspace::new(filtered).filtered(gain))
    }
}

fn main() -> Result<()> {
    // Six modes grow, beside 2,000 that fill an ellipse.
    let spiral =
        (1..=1000).map(|k| c64::from_polar((f64::from(k) / 1e3).sqrt(), 2.4 * f64::from(k)));
    let growing = [0.04, 0.08, 0.12].map(|im| c64::new(0.2, im));
    let values = spiral.map(|z| c64::new(z.re - 1.0, 0.6 * z.im)).chain(growing);
    let a = Synthetic::<f64>::nonnormal(values, 5.0, 1)?;
    let solver = Solver::general(&a, Region::disc(0.2, 0.15)).subspace(Faber(-c64::ONE, 1.0, 0.6));
    let found = solver.observer(|pass| println!("{pass}")).solve()?;
    assert_eq!((found.len(), found.completeness()), (6, Completeness::Probable));
    Ok(())
}
