//! `top`, in a real terminal.

use super::{Pair, SMALL_QUEUE};
use crate::lab::{PROGRAM, lab, wait_for, wait_until};

#[test]
fn top_follows_a_queue_and_the_terminals_size_and_gives_the_terminal_back() {
    let lab = lab!();
    let pair = Pair::start(&lab, SMALL_QUEUE);
    let tmux = |arguments: &str| lab.sh(&format!("tmux -u -S tmux {arguments}"));
    let _server = lab.spawn("tmux -u -S tmux -f /dev/null -D");
    wait_until("tmux", || lab.path("tmux").exists());
    let top = format!(
        "{PROGRAM} --socket {} top --interval 100ms",
        pair.switch.socket.display()
    );
    tmux(&format!(
        "new-session -d -x 80 -y 24 '{top}; echo status $?; stty -a; cat'"
    ));
    let screen_with = |text| {
        wait_for(text, || {
            Some(tmux("capture-pane -p")).filter(|screen| screen.contains(text))
        })
    };
    screen_with("0 of 0 busy queues");

    pair.switch.ask(&["port", "h2", "hold"]);
    pair.send(90);

    let screen = screen_with("92.2KB  102KB 81.9KB A");
    assert!(
        screen.contains("h2/3") && screen.contains("held") && screen.contains("██▓▓"),
        "{screen}"
    );
    tmux("resize-window -x 160 -y 40");
    screen_with("TRIM/s");
    tmux("send-keys q");
    assert!(screen_with(" icanon").starts_with("status 0"));
}

#[test]
fn top_prints_one_plain_view_to_a_pipe() {
    let lab = lab!();
    let switch = Pair::start(&lab, "").switch;
    let view = switch.ask(&["top", "--interval", "50ms"]);
    assert!(
        view.contains("2 of 2 ports") && !view.contains('\x1b'),
        "{view}"
    );
}
