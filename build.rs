//! With the `mumps` feature, reads the layout of MUMPS's structure from its headers, since that changes with its version.

#[cfg(feature = "mumps")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut bindings = bindgen::builder()
        .header_contents("mumps.h", "#include <dmumps_c.h>\n#include <zmumps_c.h>\n")
        .allowlist_function("[dz]mumps_c")
        .derive_debug(false);
    println!("cargo::rerun-if-env-changed=MUMPS_DIR");
    if let Ok(prefix) = std::env::var("MUMPS_DIR") {
        bindings = bindings.clang_arg(format!("-I{prefix}/include"));
        println!("cargo::rustc-link-search={prefix}/lib");
    }
    for library in ["dmumps", "zmumps", "mumps_common"] {
        println!("cargo::rustc-link-lib={library}");
    }
    let bindings = bindings.generate().map_err(|error| {
        format!(
            "MUMPS was not found; install libmumps-dev, or set MUMPS_DIR to its prefix ({error})"
        )
    })?;
    Ok(bindings.write_to_file(std::env::var("OUT_DIR")? + "/mumps.rs")?)
}

#[cfg(not(feature = "mumps"))]
fn main() {
    println!("cargo::rerun-if-changed=build.rs");
}
