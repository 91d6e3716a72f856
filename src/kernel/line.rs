//! One cache line of numbers, and arithmetic on it with the widest vectors at hand.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

/// 8 `f64` or 16 `f32`: one row of a panel, or its real or imaginary half.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Line([u64; 8]);

impl Line {
    pub(crate) const ZERO: Self = Self([0; 8]);
}

pub(super) trait Lane:
    Pod + std::ops::Neg<Output = Self> + std::ops::Sub<Output = Self>
{
    fn rounded(value: f64) -> Self;
    fn splat<S: Simd>(self, simd: S) -> Line;
    /// a·b + c, lane by lane.
    fn multiply_add<S: Simd>(simd: S, a: Line, b: Line, c: Line) -> Line;
}

macro_rules! impl_lane {
    ($real:ty, $vector:ident, $splat:ident, $multiply_add:ident) => {
        impl Lane for $real {
            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as $real
            }

            #[inline(always)]
            fn splat<S: Simd>(self, simd: S) -> Line {
                let mut out = [Line::ZERO];
                for vector in cast_slice_mut::<_, S::$vector>(&mut out) {
                    *vector = simd.$splat(self);
                }
                out[0]
            }

            #[inline(always)]
            fn multiply_add<S: Simd>(simd: S, a: Line, b: Line, c: Line) -> Line {
                let (a, b, mut c) = ([a], [b], [c]);
                let (a, b) = (cast_slice::<_, S::$vector>(&a), cast_slice::<_, S::$vector>(&b));
                let sums = cast_slice_mut::<_, S::$vector>(&mut c);
                for k in 0..sums.len() {
                    sums[k] = simd.$multiply_add(a[k], b[k], sums[k]);
                }
                c[0]
            }
        }
    };
}

impl_lane!(f32, f32s, splat_f32s, mul_add_e_f32s);
impl_lane!(f64, f64s, splat_f64s, mul_add_e_f64s);
