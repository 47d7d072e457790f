//! Which of our paths this CPU can take.

use std::sync::LazyLock;

/// Set to anything but the empty string, it makes this process take the paths of a CPU without IFMA.
const SWITCH: &str = "FERROJWT_NO_IFMA";

/// Whether to use AVX-512's 52-bit multiplications. The first call reads the environment, and settles the answer.
pub fn has_ifma() -> bool {
    static ANSWER: LazyLock<bool> =
        LazyLock::new(|| detected() && std::env::var_os(SWITCH).is_none_or(|value| value.is_empty()));
    *ANSWER
}

#[cfg(target_arch = "x86_64")]
fn detected() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("avx512ifma")
}

#[cfg(not(target_arch = "x86_64"))]
fn detected() -> bool {
    false
}
