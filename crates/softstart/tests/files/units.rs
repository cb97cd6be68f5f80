//! Files applied to simulated units.

use std::time::Duration;

use softstart::params::Outcome::{InDoubt, NotWritten, Refused, Verified, Written};
use softstart::params::{Backup, Block, Diff, Form, Outcome, ParameterFile, Table};
use softstart::{Category, Cause, Configurator, Model, ParameterNumber};
use softstart_sim::{Bus, Entry, Server, Softstarter, Task};

use crate::{raws, sample};

const THREE: &str = "name,value\nkick_start_time,1\nover_voltage_level,690\npt100_reset_temp,-25";

async fn open(bus: Bus, sim: &Softstarter) -> (Server, Configurator) {
    let server = Server::memory(bus, sim).await.unwrap();
    let unit = Configurator::open(server.url()).await.unwrap();
    sim.record(true);
    (server, unit)
}

fn pstx(text: &str) -> ParameterFile {
    ParameterFile::parse(text, &Table::new(Model::Pstx)).unwrap()
}

fn outcomes(diff: &Diff) -> Vec<Outcome> {
    diff.changes().iter().map(|change| change.outcome()).collect()
}

fn writes(sim: &Softstarter) -> Vec<(u16, i32)> {
    let write = |entry| match entry {
        Entry::Task(Task::Write(number, raw)) => Some((number.get(), raw)),
        _ => None,
    };
    sim.take_history().into_iter().filter_map(|record| write(record.entry)).collect()
}

#[tokio::test(start_paused = true)]
async fn apply_writes_only_what_differs() {
    for bus in [Bus::Rtu, Bus::Enip] {
        let sim = Softstarter::builder(Model::Pstx).parameter(67, 170..=850, 690).build();
        let (_server, unit) = open(bus, &sim).await;
        let mut seen = Vec::new();
        let file = pstx(THREE);
        let mut diff = Diff::read(&unit, file.entries(), |step| seen.push((step.done, step.total)))
            .await
            .unwrap();
        assert_eq!(seen, [(0, 3), (1, 3), (2, 3)]);
        assert_eq!(diff.changes()[0].before().to_string(), "0.5 s");
        assert_eq!(writes(&sim), []);
        diff.apply(|_| {}).await.unwrap();
        assert_eq!(writes(&sim), [(24, 100), (249, -25)]);
        assert_eq!(outcomes(&diff), [Verified, Verified]);
        unit.close().await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_refusal_ends_the_job_and_says_how_far_it_came() {
    let sim = Softstarter::builder(Model::Pstx).read_only_parameter(67, 400).build();
    let (_server, unit) = open(Bus::Rtu, &sim).await;
    let mut diff = Diff::read(&unit, pstx(THREE).entries(), |_| {}).await.unwrap();
    assert_eq!(diff.apply(|_| {}).await.unwrap_err().category(), Category::Refused);
    assert_eq!(outcomes(&diff), [Verified, Refused, NotWritten]);
    assert_eq!([24, 67, 249].map(|number| sim.state().parameter(number).unwrap()), [100, 400, 40]);
}

#[tokio::test(start_paused = true)]
async fn the_record_is_true_wherever_the_job_is_cancelled_or_the_cable_pulled() {
    let mut met = Vec::new();
    for (bus, pull) in [(Bus::Rtu, false), (Bus::Rtu, true), (Bus::Enip, false), (Bus::Enip, true)]
    {
        for milliseconds in (0..600).step_by(47) {
            let sim = Softstarter::new(Model::Pstx);
            let (server, unit) = open(bus, &sim).await;
            let mut diff = Diff::read(&unit, pstx(THREE).entries(), |_| {}).await.unwrap();
            let interrupt = async {
                tokio::time::sleep(Duration::from_millis(milliseconds)).await;
                if pull {
                    server.set_silent(0, true);
                    std::future::pending::<()>().await;
                }
            };
            tokio::select! { _ = diff.apply(|_| {}) => {}, () = interrupt => {} }
            server.set_silent(0, false);
            tokio::time::sleep(Duration::from_secs(4)).await;
            for change in diff.changes() {
                let has =
                    sim.state().parameter(change.wanted().parameter().number().get()).unwrap();
                match change.outcome() {
                    NotWritten => assert_eq!(has, change.before().raw()),
                    Written | Verified => assert_eq!(has, change.wanted().raw()),
                    other => assert_eq!(other, InDoubt),
                }
            }
            assert!(outcomes(&diff).iter().filter(|&&outcome| outcome == InDoubt).count() <= 1);
            met.extend(outcomes(&diff));
            diff.apply(|_| {}).await.unwrap();
            assert_eq!(
                [24, 67, 249].map(|number| sim.state().parameter(number).unwrap()),
                [100, 690, -25]
            );
            unit.close().await;
        }
    }
    assert!([NotWritten, InDoubt, Written, Verified].iter().all(|outcome| met.contains(outcome)));
}

#[tokio::test(start_paused = true)]
async fn a_backup_restores_the_same_raw_values_with_and_without_its_table() {
    let rows = "number,name,decimals,range,unit\n\
        300,\"=cmd|' /C x'!A0\",3,,\"@u\"\"\"\n301,Absent,0,,\n302,Narrow,0,1-5,\n303,Kick start time,1,,ms\n\
        53,Locked rotor trip time,1,,\n61,Curr imb level,0,10-80 %,\n304,Model,0,,\n305,Öl; (warm),2,,°C";
    let mut table = Table::parse(Model::Pstx, rows).unwrap();
    table.add(ParameterNumber::new(400).unwrap(), 0).unwrap();
    let special = [
        (52, 4500),
        (53, 123),
        (300, 1234),
        (302, 9),
        (303, 7),
        (304, 1),
        (305, -150),
        (400, -70_000),
    ];
    let build = |builder, &(number, raw): &(u16, i32)| {
        softstart_sim::SoftstarterBuilder::parameter(builder, number, i32::MIN..=i32::MAX, raw)
    };
    let sim = special.iter().fold(Softstarter::builder(Model::Pstx), build).build();
    let (_server, unit) = open(Bus::Rtu, &sim).await;
    let backup = Backup::read(&unit, &table, |_| {}).await.unwrap();
    assert_eq!(backup.skipped().map(|(row, _)| row.name()).collect::<Vec<_>>(), ["absent"]);

    let numbers = table.parameters().map(|row| row.number().get());
    let expected: Vec<_> =
        numbers.filter_map(|number| Some((number, sim.state().parameter(number)?))).collect();
    for form in [Form::Toml, Form::Csv] {
        let text = backup.to_text(form);
        assert!(text.contains("skipped: illegal parameter number"), "{text}");
        for table in [Some(&table), None] {
            let file =
                ParameterFile::parse(&text, table).unwrap_or_else(|error| panic!("{text}{error}"));
            assert_eq!(raws(&file), expected, "{text}");
        }
    }
    let csv = backup.to_text(Form::Csv);
    assert!(!csv.split([',', '\n', '"']).any(|cell| cell.starts_with(['=', '@', '+'])), "{csv}");

    let wide = special.map(|(number, _)| (number, 0));
    let other = wide.iter().fold(Softstarter::builder(Model::Pstx), build).build();
    let (_server, unit) = open(Bus::Enip, &other).await;
    let mut diff = Diff::read(&unit, pstx(&csv).entries(), |_| {}).await.unwrap();
    diff.apply(|_| {}).await.unwrap();
    assert_eq!(writes(&other), special);
}

#[tokio::test(start_paused = true)]
async fn a_block_reaches_the_unit_and_a_rejection_is_named() {
    for (model, name, raw, last) in
        [(Model::Pse, "pse.toml", 1055, 1), (Model::Pst, "pst.csv", 1050, 74)]
    {
        let block =
            Block::with_defaults(&ParameterFile::load(sample(name), &Table::new(model)).unwrap())
                .unwrap();
        let size = if model == Model::Pse { 170.0 } else { 1050.0 };
        let sim = Softstarter::builder(model).size(size).build();
        let (_server, unit) = open(Bus::Rtu, &sim).await;
        block.send(&unit).await.unwrap();
        assert_eq!(sim.state().parameter(1), Some(raw));

        let small = Softstarter::builder(model).rated_current(20.0).build();
        let (_server, unit) = open(Bus::Rtu, &small).await;
        let error = block.send(&unit).await.unwrap_err();
        assert!(
            matches!(error.cause(), Cause::Rejected(rejections) if rejections[0].number == last),
            "{error}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn another_models_values_are_never_sent() {
    let pse = ParameterFile::load(sample("pse.toml"), None).unwrap();
    for model in [Model::Pst, Model::Pstx] {
        let sim = Softstarter::new(model);
        let (_server, unit) = open(Bus::Rtu, &sim).await;
        let before = sim.state().writes();
        let sent = Block::with_defaults(&pse).unwrap().send(&unit).await;
        assert_eq!(sent.unwrap_err().category(), Category::Usage);
        let read = Diff::read(&unit, pse.entries(), |_| {}).await;
        assert_eq!(read.unwrap_err().category(), Category::Usage);
        assert_eq!(sim.state().writes(), before);
    }
}
