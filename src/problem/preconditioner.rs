//! The user's preconditioner.

use faer::{Mat, MatRef};

use super::Problem;
use super::operand::Operand;
use crate::error::{Error, Result};
use crate::matrix::LinearOperator;
use crate::scalar::Scalar;

impl<'a, T: Scalar> Problem<'a, T> {
    pub(crate) fn with_preconditioner(
        self,
        preconditioner: &'a dyn LinearOperator<T>,
    ) -> Result<Self> {
        let (what, operand) = ("the preconditioner", Operand::new(preconditioner)?);
        let fits = Error::require_size(what, self.rows.local, preconditioner.nrows());
        self.rows.agree(fits.and_then(|()| operand.validate(what, false)))?;
        Ok(Self { preconditioner: Some(operand), ..self })
    }

    pub(crate) fn has_preconditioner(&self) -> bool {
        self.preconditioner.is_some()
    }

    /// P·`x` for the [preconditioner](crate::Solver::preconditioner) P; a copy of `x` if there is none.
    ///
    /// # Errors
    /// As for [`apply`](Self::apply).
    pub fn precondition(&self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        let Some(preconditioner) = &self.preconditioner else { return Ok(x.to_owned()) };
        self.image(x, |y| preconditioner.apply(&self.rows, false, x, y)).map_err(
            |error| match error {
                Error::NonFinite { .. } => {
                    Error::NonFinite { what: "a product with the preconditioner" }
                }
                error => error,
            },
        )
    }
}
