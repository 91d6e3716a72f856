//! FEAST's drivers for Hermitian problems, under the names that C and Fortran compilers give them.
//!
//! A program declares them by FEAST's own header, so they are not in ours.

mod parameters;
mod search;
mod storage;

use std::ffi::{c_char, c_int};

use search::Search;
use solver::{c32, c64};
use storage::Storage;

/// Exports a function under its `$name`, under that with an underscore, and under its `$capitals`.
macro_rules! export {
    ($name:literal, $capitals:literal, $arguments:tt, $body:block) => {
        export!(@as $name, $arguments, $body);
        export!(@as concat!($name, "_"), $arguments, $body);
        export!(@as $capitals, $arguments, $body);
    };
    (@as $name:expr, ($($argument:ident: $type:ty),*), $body:block) => {
        const _: () = {
            #[unsafe(export_name = $name)]
            unsafe extern "C" fn exported($($argument: $type),*) $body
        };
    };
}

// SAFETY: the caller gives room for FEAST's parameters.
export!("feastinit", "FEASTINIT", (fpm: *mut c_int), { unsafe { parameters::initialize(fpm) } });

/// One driver, whose arrays hold `$scalar` and `$real`. It solves in `$double`, and each of its one or two
/// matrices is a `Storage::$scheme` with these arguments.
macro_rules! driver {
    ($name:literal, $capitals:literal, [$scalar:ty, $real:ty, $double:ty], $scheme:ident $(($($field:ident: $type:ty),*))+) => {
        export!(
            $name,
            $capitals,
            (
                uplo: *const c_char, n: *const c_int, $($($field: $type,)*)+ fpm: *const c_int, epsout: *mut $real,
                loops: *mut c_int, emin: *const $real, emax: *const $real, m0: *const c_int, e: *mut $real,
                x: *mut $scalar, m: *mut c_int, res: *mut $real, info: *mut c_int
            ),
            {
                let search = Search { fpm, epsout, loops, emin, emax, m0, e, x, m, res };
                // SAFETY: the caller vouches for the arguments, as it does to FEAST.
                unsafe { search.run::<$double>(uplo, n, &[$(Storage::$scheme($($field),*)),+], info) }
            }
        );
    };
}

type Integers = *const c_int;

/// The six drivers of one precision: sparse, dense and banded, each for a matrix and for a pencil.
macro_rules! drivers {
    ([$s:ty, $($others:ty),*], $($name:literal $capitals:literal),*) => {
        drivers!(@each [$s, $($others),*], *const $s, $($name $capitals),*);
    };
    (@each $types:tt, $numbers:ty, $a:tt $A:tt, $b:tt $B:tt, $c:tt $C:tt, $d:tt $D:tt, $e:tt $E:tt, $f:tt $F:tt) => {
        driver!($a, $A, $types, Csr (a: $numbers, ia: Integers, ja: Integers));
        driver!($b, $B, $types, Csr (a: $numbers, ia: Integers, ja: Integers) (b: $numbers, ib: Integers, jb: Integers));
        driver!($c, $C, $types, Dense (a: $numbers, lda: Integers));
        driver!($d, $D, $types, Dense (a: $numbers, lda: Integers) (b: $numbers, ldb: Integers));
        driver!($e, $E, $types, Banded (kla: Integers, a: $numbers, lda: Integers));
        driver!($f, $F, $types, Banded (kla: Integers, a: $numbers, lda: Integers) (klb: Integers, b: $numbers, ldb: Integers));
    };
}

drivers!(
    [f32, f32, f64],
    "sfeast_scsrev" "SFEAST_SCSREV", "sfeast_scsrgv" "SFEAST_SCSRGV",
    "sfeast_syev" "SFEAST_SYEV", "sfeast_sygv" "SFEAST_SYGV",
    "sfeast_sbev" "SFEAST_SBEV", "sfeast_sbgv" "SFEAST_SBGV"
);

drivers!(
    [f64, f64, f64],
    "dfeast_scsrev" "DFEAST_SCSREV", "dfeast_scsrgv" "DFEAST_SCSRGV",
    "dfeast_syev" "DFEAST_SYEV", "dfeast_sygv" "DFEAST_SYGV",
    "dfeast_sbev" "DFEAST_SBEV", "dfeast_sbgv" "DFEAST_SBGV"
);

drivers!(
    [c32, f32, c64],
    "cfeast_hcsrev" "CFEAST_HCSREV", "cfeast_hcsrgv" "CFEAST_HCSRGV",
    "cfeast_heev" "CFEAST_HEEV", "cfeast_hegv" "CFEAST_HEGV",
    "cfeast_hbev" "CFEAST_HBEV", "cfeast_hbgv" "CFEAST_HBGV"
);

drivers!(
    [c64, f64, c64],
    "zfeast_hcsrev" "ZFEAST_HCSREV", "zfeast_hcsrgv" "ZFEAST_HCSRGV",
    "zfeast_heev" "ZFEAST_HEEV", "zfeast_hegv" "ZFEAST_HEGV",
    "zfeast_hbev" "ZFEAST_HBEV", "zfeast_hbgv" "ZFEAST_HBGV"
);
