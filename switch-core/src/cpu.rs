//! Chooses, at run time, between two compilations of the same code.

#![allow(unsafe_code)]

/// Runs `work` compiled for AVX2, BMI and POPCNT if the processor has them. That takes effect only
/// as far as `work` is inlined.
#[inline(always)]
pub fn accelerated<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn with_extensions<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        use std::arch::is_x86_feature_detected as has;
        if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
            // SAFETY: the processor has every extension that the function is compiled for.
            return unsafe { with_extensions(work) };
        }
    }
    work()
}
