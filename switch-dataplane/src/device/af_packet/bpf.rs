//! Instructions of classic BPF, the language of socket filters.

use libc::{BPF_JMP, sock_filter};

pub const fn op(code: u32, k: u32) -> sock_filter {
    let code = code as u16;
    sock_filter {
        code,
        jt: 0,
        jf: 0,
        k,
    }
}

/// Tests A against `k`, and skips so many instructions if the test holds, or else so many.
pub const fn jump(test: u32, k: u32, if_so: usize, if_not: usize) -> sock_filter {
    let (jt, jf) = (if_so as u8, if_not as u8);
    sock_filter {
        jt,
        jf,
        ..op(BPF_JMP | test, k)
    }
}
