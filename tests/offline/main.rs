//! The built program, on what needs neither DPDK nor root.

mod advice;
mod capture_files;
mod check;
mod manual;
mod predictions;
mod real_captures;
mod replay;
mod results;
mod rewriting;
mod segments;
mod sim;
mod sonic;
mod support;
