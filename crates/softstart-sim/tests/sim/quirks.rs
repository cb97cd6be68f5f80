//! Units and networks that are less kind than the usual ones.

use softstart_enip::{Client, memory};
use softstart_modbus::{Endpoint, Port, Request, Unit};
use softstart_sim::{Bus, Entry, Event, Server, Task};

use crate::*;

/// A PSTX's input bits: Ready, and the run status in the first slot.
const READY: u64 = 1 << 2;
const RUN: u64 = 1 << 6;

#[tokio::test(start_paused = true)]
async fn behind_a_welded_bypass_the_run_bit_clears_and_the_current_stays() {
    let unit = ready(patient(Model::Pstx).welded_bypass());
    outputs(&unit, 0b1011);
    wait(8000).await;
    let running = read(&unit, 4, 2, 1)[0];
    outputs(&unit, 0b1000);
    wait(8000).await;
    assert_eq!((inputs(&unit) & RUN, read(&unit, 4, 2, 1)[0]), (0, running));
    assert!(running > 500 && unit.state().is_energised());
    assert!(unit.command("weld off").unwrap().starts_with("stopped"));
    assert_eq!(unit.state().current(), 0.0);
}

#[tokio::test(start_paused = true)]
async fn a_current_at_rest_shows_in_one_phase() {
    let unit = ready(patient(Model::Pstx).rest_current(0.1));
    assert_eq!(read(&unit, 4, 2, 4), [1, 0, 0, 1]);
    unit.command("rest 2,5").unwrap();
    wait(20).await;
    assert_eq!(read(&unit, 4, 2, 4), [25, 0, 0, 25]);
}

#[tokio::test(start_paused = true)]
async fn behind_a_line_contactor_ready_is_clear_at_rest_and_the_motor_starts() {
    let unit = ready(patient(Model::Pstx).line_contactor());
    assert_eq!((inputs(&unit) & READY, read(&unit, 4, 6, 1)[0]), (0, 0));
    outputs(&unit, 0b1011);
    wait(20).await;
    assert_eq!((inputs(&unit) & (READY | RUN), read(&unit, 4, 6, 1)[0]), (READY | RUN, 500));
}

#[tokio::test(start_paused = true)]
async fn a_start_bit_restarts_the_motor_after_a_stop_at_the_unit() {
    for (model, _, start, _) in BITS {
        let unit = ready(patient(model));
        outputs(&unit, start);
        unit.command("halt on").unwrap();
        wait(3000).await;
        assert!(!unit.state().is_energised() && unit.state().is_remote());
        unit.command("halt off").unwrap();
        assert_eq!(unit.state().starts(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_trip_resets_itself_once_its_cause_is_gone() {
    let unit = ready(patient(Model::Pse).auto_reset(Duration::from_millis(200)));
    unit.trip(Event::PhaseLoss);
    wait(150).await;
    assert!(unit.state().is_tripped());
    wait(100).await;
    assert!(!unit.state().is_tripped());
    unit.trip_persistent(Event::PhaseLoss);
    wait(5000).await;
    assert!(unit.state().is_tripped());
    unit.clear(Event::PhaseLoss);
    wait(20).await;
    assert!(!unit.state().is_tripped());
}

#[tokio::test(start_paused = true)]
async fn a_unit_that_queues_tasks_runs_one_for_each_change_of_the_toggle() {
    for (queues, expected) in [("queue on", 3), ("queue off", 1)] {
        let unit = ready(patient(Model::Pstx).task_delay(Duration::from_millis(100)));
        unit.command(queues).unwrap();
        unit.record(true);
        write(&unit, 2, &[0x1018]).unwrap();
        for toggle in [1, 0, 1] {
            ask(&unit, 15, 15, 1, &[toggle]).unwrap();
        }
        wait(1000).await;
        let history = unit.take_history();
        let is_read = |entry: &Entry| matches!(entry, Entry::Task(Task::ReadLower(_)));
        assert_eq!(history.iter().filter(|record| is_read(&record.entry)).count(), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_can_take_longer_than_other_tasks() {
    let unit = ready(patient(Model::Pstx).write_delay(Duration::from_millis(3500)));
    write(&unit, 2, &[0x2018, 100, 0]).unwrap();
    ask(&unit, 15, 15, 1, &[1]).unwrap();
    wait(3400).await;
    assert_eq!(unit.state().parameter(24), Some(50));
    wait(200).await;
    assert_eq!(unit.state().parameter(24), Some(100));
}

#[tokio::test(start_paused = true)]
async fn a_plug_can_serve_the_other_models_requests() {
    let pse = ready(patient(Model::Pse));
    assert_eq!(ask(&pse, 1, 0, 48, &[]), Err(2));
    pse.command("long on").unwrap();
    assert_eq!(ask(&pse, 1, 0, 48, &[]).unwrap(), [6, 0x02, 0x80, 0, 0, 0, 0]);
    assert_eq!(read(&pse, 3, 0x200, 9), [0, 0, 0, 0, 0, 0, 50, 0, 0]);

    let pst = ready(patient(Model::Pst).serves_long_requests());
    ask(&pst, 15, 0x100, 32, &[0x22, 0, 0xFF, 0xFF]).unwrap();
    assert_eq!((pst.state().output_bits(), read(&pst, 3, 0x2000, 4)), (0x22, vec![0; 4]));
}

#[tokio::test(start_paused = true)]
async fn outputs_can_be_made_unreadable() {
    let pse = ready(patient(Model::Pse).no_output_read_back());
    assert_eq!(ask(&pse, 1, 0x100, 32, &[]), Err(2));

    let pstx = patient(Model::Pstx).no_output_read_back().build();
    let server = Server::memory(Bus::Enip, &pstx).await.unwrap();
    let (network, address) = memory::lookup(server.target()).unwrap();
    let client = Client::new(&network, address);
    client.get_attribute(4, 100, 3).await.unwrap();
    client.get_attribute(4, 150, 3).await.unwrap_err();
    server.command("readback on").unwrap();
    client.get_attribute(4, 150, 3).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_held_request_comes_after_its_master_has_gone_unless_the_connection_was_reset() {
    for (resets, starts) in [(false, 1), (true, 0)] {
        let unit = ready(patient(Model::Pse));
        let server = Server::memory(Bus::Tcp, &unit).await.unwrap();
        let mut endpoint = Endpoint::tcp(server.target());
        if resets {
            endpoint = endpoint.with_delivery_limit(Duration::from_secs(1));
        }
        let mut port = Port::open(endpoint).await.unwrap();
        server.command("hold on").unwrap();
        let start = Request::WriteCoils(0x100, softstart_modbus::Bits::new(&[0x24], 8).unwrap());
        let timeout = Duration::from_millis(100);
        port.transact(Unit::new(47).unwrap(), &start, timeout).await.unwrap_err();
        drop(port);
        wait(2000).await;
        server.command("hold off").unwrap();
        wait(2000).await;
        assert_eq!(unit.state().starts(), 0);
        wait(200).await;
        assert_eq!(unit.state().starts(), starts);
    }
}

#[tokio::test(start_paused = true)]
async fn a_wrong_value_is_named_and_a_serial_line_holds_nothing_back() {
    let server = Server::memory(Bus::Rtu, &Softstarter::new(Model::Pstx)).await.unwrap();
    for (line, words) in [
        ("halt", "on or off"),
        ("rest -1", "0 to 1000"),
        ("autoreset soon", "or off"),
        ("tasks", "300ms"),
        ("hold on", "only rtu-tcp and tcp"),
    ] {
        let message = server.command(line).unwrap_err().to_string();
        assert!(message.contains(words), "{line}: {message}");
    }
}
