//! Refusing a matrix that is too large to read, before the memory is taken.

use eigensieve::default_memory_budget;

/// The bytes per entry while a matrix is assembled: a list that grows by doubling, and then the matrix.
pub(crate) const ASSEMBLY_BYTES: usize = 44;

/// Fails, with a message, unless `count` items of so many bytes `each` can be had.
pub(crate) fn require_room(count: usize, each: usize) -> Result<(), String> {
    let needed = count.saturating_mul(each) >> 20;
    let budget = if needed > 0 { default_memory_budget() >> 20 } else { 0 };
    let cause = format!(
        "the matrix needs about {needed} MiB, beyond the {budget} MiB of memory that can be had"
    );
    if needed > budget { Err(cause) } else { Ok(()) }
}
