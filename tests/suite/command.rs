//! Reading what the command printed.

use std::process::Output;

use serde_json::Value;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_eigensieve");

pub(crate) fn json(output: &Output, status: i32) -> Value {
    assert_eq!(output.status.code(), Some(status), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

pub(crate) fn assert_values(found: &Value, expected: &[f64]) {
    let found = found.as_array().unwrap();
    assert_eq!(found.len(), expected.len());
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found.as_f64().unwrap() - expected).abs() < 1e-11)
    );
}
