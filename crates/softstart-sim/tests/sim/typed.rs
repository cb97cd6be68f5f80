//! Typed commands.

use softstart_sim::{Bus, Fault, Server};

use crate::*;

#[tokio::test(start_paused = true)]
async fn commands_reach_all_units_or_one() {
    let units = [1, 2].map(|address| patient(Model::Pse).address(address).build());
    let server = Server::builder(Bus::Rtu).unit(&units[0]).unit(&units[1]).in_memory();
    let server = server.start().await.unwrap();
    assert!(server.command("start").unwrap().contains("\n2: starting (forward), local control"));
    assert!(server.command(" 2 Trip Phase loss hold\r\n").unwrap().ends_with("events: phase_loss"));
    server.command("reset").unwrap();
    assert_eq!(units.each_ref().map(|unit| unit.state().is_tripped()), [false, true]);
    for line in ["clear", "reset", "load 1,5"] {
        server.command(line).unwrap();
    }
    wait(20_000).await;
    assert!(units[1].state().current() > 130.0);
    assert_eq!(server.command("1 power off").unwrap(), "1: powered off");
    assert_eq!(server.command("fault late 0.2s 10%").unwrap(), "late 200ms, 10 % of the time");
    for fault in Fault::all(Bus::Rtu) {
        assert_eq!(server.command(&format!("fault {fault}")).unwrap(), format!("{fault}, once"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_wrong_command_says_what_is_expected() {
    let server = Server::memory(Bus::Enip, &Softstarter::new(Model::Pstx)).await.unwrap();
    for (line, words) in [
        ("trip", "phase_loss"),
        ("trip \u{1b}[2J", "\\u{1b}"),
        ("load nan", "0 to 100"),
        ("power", "off, on or cycle"),
        ("2 status", "1 to 1"),
        ("fault bad_crc", "does not occur on enip"),
        ("fault lost_datagram 101%", "0% to 100%"),
        ("fault late -1s", "lost_datagram"),
        ("dance", "type help"),
    ] {
        let message = server.command(line).unwrap_err().to_string();
        assert!(message.contains(words), "{line}: {message}");
    }
}

#[test]
fn habits_are_read_as_they_are_typed() {
    use softstart_sim::Habit;

    let deaf = Habit::DeafAtFirst(std::time::Duration::from_secs(2));
    assert_eq!("deaf-at-first=2s".parse::<Habit>().unwrap(), deaf);
    for habit in [deaf, Habit::NoException, Habit::ClosesAfterReply, Habit::Greets] {
        assert_eq!(habit.to_string().parse::<Habit>().unwrap(), habit);
    }
    for wrong in ["needs_gap", "needs_gap=5", "greets=1s"] {
        assert!(wrong.parse::<Habit>().unwrap_err().to_string().contains("needs_gap=50ms"));
    }
}
