//! The four scalar types.
//!
//! Vectors and matrices are generic. Regions, tolerances, shifts and other single numbers are
//! always `f64` or [`c64`].

use std::fmt::{Debug, LowerExp};
use std::ops::Neg;

use faer::traits::{ComplexField, RealField};
use num_complex::Complex;

/// A complex number in single precision.
#[allow(non_camel_case_types)]
pub type c32 = Complex<f32>;
/// A complex number in double precision.
#[allow(non_camel_case_types)]
pub type c64 = Complex<f64>;

mod sealed {
    /// A type constructor, so that [`Sealed::select`] can return a different type per scalar.
    pub trait Family {
        /// The member of the family for the scalar `T`.
        type Of<T: super::Scalar>;
    }

    pub trait Sealed: Sized {
        /// Picks the argument that belongs to `Self`, if that has double precision.
        fn select<F: Family>(
            for_f64: F::Of<f64>,
            for_c64: F::Of<super::c64>,
        ) -> Option<F::Of<Self>>
        where
            Self: super::Scalar;
    }
}
pub(crate) use sealed::Family;

/// Defines `$name` as a call of the generic `$work`, whose double-precision copies are compiled with
/// this crate. A dependent then builds quickly, and runs fast in a debug build that optimizes its
/// dependencies. Single precision is compiled only by the dependents that use it.
macro_rules! precompiled {
    ($visibility:vis fn $name:ident<$scalar:ident>($($argument:ident: $type:ty),*) -> $output:ty = $work:ident) => {
        $visibility fn $name<$scalar: Scalar>($($argument: $type),*) -> $output {
            struct Entry;
            impl $crate::scalar::Family for Entry {
                type Of<$scalar: Scalar> = fn($($type),*) -> $output;
            }
            $crate::scalar::precompiled!(@copy real, $scalar = f64, ($($argument: $type),*) -> $output = $work);
            $crate::scalar::precompiled!(@copy complex, $scalar = $crate::scalar::c64, ($($argument: $type),*) -> $output = $work);
            // The branch that is not taken is not compiled.
            if const { $scalar::EPSILON > f64::EPSILON } {
                return $work($($argument),*);
            }
            let copy = $scalar::select::<Entry>(real::run, complex::run);
            copy.expect("double precision has a copy")($($argument),*)
        }
    };
    (@copy $module:ident, $scalar:ident = $concrete:ty, ($($argument:ident: $type:ty),*) -> $output:ty = $work:ident) => {
        mod $module {
            use super::*;
            type $scalar = $concrete;
            #[inline(never)]
            pub(super) fn run($($argument: $type),*) -> $output {
                $work($($argument),*)
            }
        }
    };
}
pub(crate) use precompiled;

/// `f32` or `f64`: the type of a [`Scalar`]'s real part.
pub trait RealScalar:
    sealed::Sealed + RealField + bytemuck::Pod + Into<f64> + LowerExp + Debug + Send + Sync
{
    /// The value of this type that is nearest to `value`.
    fn nearest(value: f64) -> Self;
}

impl RealScalar for f32 {
    #[inline(always)]
    fn nearest(value: f64) -> Self {
        value as f32
    }
}

impl RealScalar for f64 {
    #[inline(always)]
    fn nearest(value: f64) -> Self {
        value
    }
}

/// One of `f32`, `f64`, [`c32`] and [`c64`]. The trait is sealed.
pub trait Scalar:
    sealed::Sealed
    + ComplexField<Real: RealScalar>
    + num_traits::NumAssign
    + Neg<Output = Self>
    + bytemuck::Pod
    + Send
    + Sync
{
    /// The complex type of the same precision.
    type Complex: Scalar<Real = Self::Real>;
    /// Whether values have an imaginary part.
    const IS_COMPLEX: bool;
    /// The distance from 1 to the next larger value.
    const EPSILON: f64;
    /// The default bound on relative residuals: 1e-12, or 1e-5 in single precision.
    const DEFAULT_TOLERANCE: f64;

    /// Rounds `value` to this type. A real type drops the imaginary part.
    fn from_c64(value: c64) -> Self;

    /// The same number as a [`c64`].
    fn to_c64(self) -> c64;

    /// Rounds a real number to this type.
    #[inline(always)]
    fn from_real(value: f64) -> Self {
        Self::from_c64(c64::new(value, 0.0))
    }

    /// The product with a real number.
    fn times(self, factor: f64) -> Self;

    /// The complex conjugate.
    #[inline(always)]
    fn conjugated(self) -> Self {
        Self::from_c64(self.to_c64().conj())
    }

    /// The absolute value.
    #[inline(always)]
    fn modulus(self) -> f64 {
        let z = self.to_c64();
        if Self::IS_COMPLEX { z.norm() } else { z.re.abs() }
    }
}

macro_rules! impl_scalar {
    ($type:ty, $real:ty, $complex:literal, $tolerance:literal, $position:tt, $from:expr, $to:expr) => {
        impl sealed::Sealed for $type {
            fn select<F: Family>(for_f64: F::Of<f64>, for_c64: F::Of<c64>) -> Option<F::Of<Self>> {
                (None::<F::Of<Self>>, Some(for_f64), Some(for_c64)).$position
            }
        }

        impl Scalar for $type {
            type Complex = Complex<$real>;
            const IS_COMPLEX: bool = $complex;
            const EPSILON: f64 = <$real>::EPSILON as f64;
            const DEFAULT_TOLERANCE: f64 = $tolerance;

            #[inline(always)]
            fn from_c64(value: c64) -> Self {
                $from(value)
            }

            #[inline(always)]
            fn to_c64(self) -> c64 {
                $to(self)
            }

            #[inline(always)]
            fn times(self, factor: f64) -> Self {
                self * factor as $real
            }
        }
    };
}

impl_scalar!(f32, f32, false, 1e-5, 0, |z: c64| z.re as f32, |x| c64::from(f64::from(x)));
impl_scalar!(f64, f64, false, 1e-12, 1, |z: c64| z.re, c64::from);
impl_scalar!(c32, f32, true, 1e-5, 0, narrow, widen);
impl_scalar!(c64, f64, true, 1e-12, 2, std::convert::identity, std::convert::identity);

#[inline(always)]
fn narrow(z: c64) -> c32 {
    c32::new(z.re as f32, z.im as f32)
}

#[inline(always)]
fn widen(z: c32) -> c64 {
    c64::new(z.re.into(), z.im.into())
}

/// Converts between scalar types. A real target drops the imaginary part.
#[inline(always)]
pub(crate) fn convert<S: Scalar, T: Scalar>(value: S) -> T {
    T::from_c64(value.to_c64())
}

/// The κ(X) beyond which a matrix cannot be told from a defective one: rounding splits a Jordan
/// block into eigenvectors that are about √ε apart.
pub(crate) fn hopeless_condition<T: Scalar>() -> f64 {
    0.1 / T::EPSILON.sqrt()
}

/// The real numbers in one `T`.
pub(crate) const fn parts<T: Scalar>() -> usize {
    if T::IS_COMPLEX { 2 } else { 1 }
}
