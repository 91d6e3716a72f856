//! Making the most of a limit on memory.

/// Under `ulimit -v` or `-d`, or if it `has_budget`, starts the command anew with an allocator that
/// holds little beyond what is in use. glibc would keep freed blocks and map 64 MiB for each thread, and
/// reads its settings only at the start. If that fails, or the user has chosen, the command goes on.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) fn restart_if_limited(has_budget: bool) {
    use std::env;
    use std::os::unix::process::CommandExt;

    /// Each block of a MiB or more is mapped by itself, and so is given back when it is freed.
    const OWN_MAPPINGS: (&str, &str) = ("MALLOC_MMAP_THRESHOLD_", "1048576");
    const ONE_ARENA: (&str, &str) = ("MALLOC_ARENA_MAX", "1");

    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let is_set = |name: &str| {
        let values = limits.lines().find_map(|line| line.strip_prefix(name));
        values.is_some_and(|values| !values.trim_start().starts_with("unlimited"))
    };
    let wanted = [is_set("Max address space"), is_set("Max data size"), has_budget];
    // Threads wait for each other in one arena, so only a limit on the address space gets that.
    let settings = if wanted[0] { &[OWN_MAPPINGS, ONE_ARENA][..] } else { &[OWN_MAPPINGS] };
    if wanted.contains(&true)
        && settings.iter().all(|(name, _)| env::var_os(name).is_none())
        && let (Ok(program), Some(name)) = (env::current_exe(), env::args_os().next())
    {
        let mut again = std::process::Command::new(program);
        drop(again.arg0(name).args(env::args_os().skip(1)).envs(settings.iter().copied()).exec());
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn restart_if_limited(_has_budget: bool) {}
