//! `[dataplane]` and `[control]`.

use super::TomlWriter;
use crate::Config;

pub fn write(
    Config {
        dataplane, control, ..
    }: &Config,
    writer: &mut TomlWriter,
) {
    writer
        .heading("[dataplane]")
        .bare_list("cores", &dataplane.cores)
        .text("hugepages", dataplane.hugepages)
        .text("idle", dataplane.idle)
        .text_list("eal_args", &dataplane.eal_args)
        .text("catch_up", dataplane.catch_up);
    writer
        .heading("[control]")
        .text_if("socket", control.socket.as_ref().map(|path| path.display()))
        .text_if("group", control.group.as_ref())
        .text_if("metrics", control.metrics);
}
