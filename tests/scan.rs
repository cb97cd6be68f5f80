//! Searching lines and networks, in simulated time.

use softstart::Model;
use softstart::scan::{Found, LineScan, NetworkScan};
use softstart_sim::{Bus, Entry, Fault, Parity, Server, ServerBuilder, Softstarter};
use softstart_tests::{ms, simulate};
use tokio::time::Instant;

fn unit(model: Model, address: u8) -> Softstarter {
    let unit = Softstarter::builder(model).address(address).build();
    unit.record(true);
    unit
}

fn line(units: &[Softstarter]) -> ServerBuilder {
    units.iter().fold(Server::builder(Bus::Rtu).in_memory(), ServerBuilder::unit)
}

fn scan(server: &Server) -> LineScan {
    LineScan::new(server.target()).unwrap()
}

async fn found(scan: LineScan) -> Vec<Found> {
    let (mut search, mut found) = (scan.start(), Vec::new());
    while let Some(progress) = search.step().await.unwrap() {
        found.extend(progress.found);
    }
    found
}

async fn urls(server: &Server, scan: LineScan) -> Vec<String> {
    let url = |found: &Found| {
        found.guessed_url().unwrap_or_else(|| panic!("{found:?}")).replace(server.target(), "PORT")
    };
    found(scan).await.iter().map(url).collect()
}

#[test]
fn address_baud_rate_parity_and_map_are_found_by_reading_only() {
    simulate(async {
        let units = [
            unit(Model::Pstx, 9),
            Softstarter::builder(Model::Pstx).address(200).builtin_map().build(),
        ];
        let server = line(&units).baud(38400).parity(Parity::Odd).start().await.unwrap();
        let expected = [
            "pstx+rtu://PORT?unit=9&baud=38400&parity=odd",
            "pstx+rtu://PORT?unit=200&baud=38400&parity=odd&map=builtin",
        ];
        assert_eq!(urls(&server, scan(&server)).await, expected);
        assert!(units.iter().all(|unit| unit.state().writes() == 0));
    });
}

#[test]
fn a_plug_at_the_baud_rate_of_its_address_is_found_early() {
    simulate(async {
        let server = line(&[unit(Model::Pse, 70)]).start().await.unwrap();
        let (mut search, mut steps) = (scan(&server).start(), 0);
        while search.step().await.unwrap().unwrap().found.is_none() {
            steps += 1;
        }
        assert!(steps < 247 + 65, "{steps}");
    });
}

#[test]
fn an_empty_line_takes_about_the_estimate() {
    simulate(async {
        let server = line(&[unit(Model::Pst, 47)]).start().await.unwrap();
        let (estimate, began) = (scan(&server).start().remaining(), Instant::now());
        assert!(found(scan(&server)).await.is_empty());
        assert!(
            (0.95..1.1).contains(&began.elapsed().div_duration_f64(estimate)),
            "{estimate:?}, {:?}",
            began.elapsed()
        );
    });
}

#[test]
fn only_silent_units_and_those_with_exception_01_get_the_telegram() {
    simulate(async {
        let builtin = Softstarter::builder(Model::Pstx).address(41).builtin_map().build();
        let mrp31 = Softstarter::builder(Model::Pst).address(43).mrp31().build();
        let units = [unit(Model::Pse, 40), builtin, unit(Model::Pst, 42), mrp31];
        let server = line(&units).start().await.unwrap();
        let narrow = || scan(&server).units(39..=44).unwrap();
        let models = |found: Vec<Found>| {
            found.iter().map(|it| (it.unit().unwrap(), it.models().to_vec())).collect::<Vec<_>>()
        };
        assert_eq!(
            models(found(narrow()).await),
            [(40, vec![Model::Pse]), (41, vec![Model::Pstx]), (43, vec![])]
        );
        assert!(units.iter().all(|unit| unit.state().writes() == 0));

        // One lost reply must not make the PSE pass for a PST.
        server.inject(Fault::LostReply).unwrap();
        let mut all = models(found(narrow().configure_pst(None).unwrap()).await);
        all.sort_by_key(|&(address, _)| address);
        assert_eq!(
            all,
            [
                (40, vec![Model::Pse]),
                (41, vec![Model::Pstx]),
                (42, vec![Model::Pst]),
                (43, vec![Model::Pst])
            ]
        );
        assert_eq!(units.each_ref().map(|unit| unit.state().writes()), [0, 0, 1, 1]);
    });
}

#[test]
fn a_slow_unit_is_found_at_its_own_address_and_not_written_to() {
    for addresses in [40..=60, 49..=50] {
        simulate(async {
            let units = [unit(Model::Pse, 50)];
            let server = line(&units).turnaround(ms(180)).start().await.unwrap();
            let scan = scan(&server).units(addresses).unwrap().configure_pst(None).unwrap();
            assert_eq!(
                urls(&server, scan).await,
                ["pse+rtu://PORT?unit=50&baud=19200&parity=even&timeout=550ms"]
            );
            assert!(
                !units[0]
                    .take_history()
                    .iter()
                    .any(|record| matches!(record.entry, Entry::Configuration))
            );
        });
    }
}

#[test]
fn an_echo_is_no_unit_and_a_damaged_reply_is_asked_for_again() {
    simulate(async {
        let server = line(&[unit(Model::Pstx, 3)]).start().await.unwrap();
        let narrow = || scan(&server).units(1..=5).unwrap();
        server.inject(Fault::BadCrc).unwrap();
        assert_eq!(
            urls(&server, narrow()).await,
            ["pstx+rtu://PORT?unit=3&baud=19200&parity=even"]
        );
        server.set_fault(Fault::Echo, 1.0).unwrap();
        assert_eq!(
            urls(&server, narrow()).await,
            ["pstx+rtu://PORT?unit=3&baud=19200&parity=even&echo=true"]
        );
    });
}

#[test]
fn a_long_silence_behind_a_device_server_does_not_end_the_search() {
    simulate(async {
        let server = Server::memory(Bus::RtuTcp, &unit(Model::Pstx, 240)).await.unwrap();
        let scan = LineScan::new(&format!("rtu-tcp://{}", server.target())).unwrap();
        assert_eq!(urls(&server, scan).await, ["pstx+rtu-tcp://PORT?unit=240"]);
    });
}

#[test]
fn another_kind_of_device_gets_no_model() {
    simulate(async {
        let server = line(&[Softstarter::builder(Model::Pstx).register_offset(0x1000).build()])
            .start()
            .await
            .unwrap();
        let found = found(scan(&server).units([47]).unwrap()).await;
        assert_eq!((found.len(), found[0].guessed_url()), (1, None));
    });
}

#[test]
fn ranges_of_addresses_are_read_and_bounded() {
    let ends = |target: &str| {
        let targets: Vec<_> = NetworkScan::new(target).ok()?.targets().collect();
        Some(format!("{} {}", targets[0], targets[targets.len() - 1].ip()))
    };
    assert_eq!(ends("enip://127.0.0.9/29:5").unwrap(), "127.0.0.9:5 127.0.0.14");
    assert_eq!(ends("enip://127.0.0.9/32").unwrap(), "127.0.0.9:44818 127.0.0.9");
    assert_eq!(ends("enip://127.0.0.10-20").unwrap(), "127.0.0.10:44818 127.0.0.20");
    assert_eq!(ends("enip://127.0.0.250-127.0.1.5").unwrap(), "127.0.0.250:44818 127.0.1.5");
    for wrong in
        ["", "127.0.0.0/19", "127.0.0.1/0", "127.0.0.1/33", "127.0.0.9-8", "127.0.0.1:0", "0.0.0.0"]
    {
        assert_eq!(ends(&format!("enip://{wrong}")), None, "{wrong}");
    }
}

#[test]
fn an_ethernet_ip_unit_is_listed_while_it_has_power() {
    simulate(async {
        let unit = unit(Model::Pstx, 47);
        let server = Server::memory(Bus::Enip, &unit).await.unwrap();
        let (scan, mut urls) =
            (NetworkScan::new(&format!("enip://{}", server.target())).unwrap(), Vec::new());
        scan.run(|found| urls.push(found.guessed_url().unwrap())).await.unwrap();
        unit.power_off();
        scan.run(|found| urls.push(found.guessed_url().unwrap())).await.unwrap();
        assert_eq!(urls, [server.url()]);
        assert_eq!(unit.state().writes(), 0);
    });
}
