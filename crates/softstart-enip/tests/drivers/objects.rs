//! The objects that engineering tools read, held against HMS's EDS files and network guide.

use softstart_enip::memory::Switch;
use softstart_enip::wire::Service;
use softstart_enip::{AdapterConfig, Error, Identity};
use tokio::time::sleep;

use crate::rig::{Rig, hex, ms};

fn general<T>(outcome: Result<T, Error>) -> u8 {
    match outcome {
        Ok(_) => 0,
        Err(Error::Cip { status, .. }) => status.general(),
        Err(other) => panic!("{other}"),
    }
}

#[tokio::test(start_paused = true)]
async fn classes_and_instances_have_the_modules_values() {
    let rig = Rig::new();
    for (class, instance, attribute, value) in [
        (0x01, 0, 1, "0100"),
        (0x02, 0, 1, "0100"),
        (0x02, 1, 1, "0800 0100 0200 0400 0600 4700 4800 F500 F600"),
        (0x04, 0, 1, "0200"),
        (0x04, 0, 2, "9600"),
        (0x04, 6, 4, "0000"),
        (0x06, 0, 1, "0100"),
        (0x47, 0, 1, "0300"),
        (0x47, 1, 1, "00"),
        (0x48, 0, 1, "0100"),
        (0x48, 1, 4, "37"),
        (0x48, 1, 5, "2F"),
        (0x48, 1, 8, "1B"),
        (0xF5, 0, 1, "0400"),
        (0xF5, 0, 7, "0D00"),
        (0xF5, 1, 13, "7800"),
        (0xF6, 0, 1, "0400"),
        (0xF6, 0, 3, "0300"),
        (0xF6, 0, 6, "0700"),
        (0xF6, 0, 7, "0B00"),
        (0xF6, 2, 7, "02"),
        (0xF6, 2, 10, "06 506F72742032"),
        (0xF6, 3, 7, "01"),
    ] {
        let found = rig.client.get_attribute(class, instance, attribute).await;
        assert_eq!(found.unwrap(), hex(value), "{class:X}/{instance}/{attribute}");
    }
    assert_eq!(general(rig.client.get_attribute(0xF6, 4, 1).await), 0x05);
}

#[tokio::test(start_paused = true)]
async fn the_attributes_are_those_of_the_modules_eds_file() {
    let rig = Rig::new();
    for (class, instance, listed) in [
        (0x47, 1, &[1, 2, 10, 12][..]),
        (0xF5, 0, &[1, 2, 3, 6, 7]),
        (0xF5, 1, &[1, 2, 3, 4, 5, 6, 8, 9, 10, 11, 13]),
        (0xF6, 0, &[1, 2, 3, 6, 7]),
        (0xF6, 3, &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]),
    ] {
        for attribute in 0..20 {
            let status = general(rig.client.get_attribute(class, instance, attribute).await);
            let expected = if listed.contains(&attribute) { 0 } else { 0x14 };
            assert_eq!(status, expected, "{class:X}/{instance}/{attribute}");
        }
    }
    let get_and_clear = |attribute| rig.client.request(Service(0x4C), 0xF6, 1, attribute, &[]);
    assert_eq!(get_and_clear(Some(4)).await.unwrap().len(), 11 * 4);
    assert_eq!(get_and_clear(Some(5)).await.unwrap().len(), 12 * 4);
}

#[tokio::test(start_paused = true)]
async fn all_attributes_of_a_class_come_as_wireshark_reads_them() {
    let rig = Rig::new();
    for (class, all) in [
        (0x01, "0100 0100 0700 0700"),
        (0x02, "0100 0000 0000 0700 0200"),
        (0x06, "0100 0100 0700 0800"),
        (0xF6, "0400 0300 0300 0000 0000 0700 0B00"),
    ] {
        let found = rig.client.request(Service::GET_ATTRIBUTES_ALL, class, 0, None, &[]).await;
        assert_eq!(found.unwrap(), hex(all), "{class:X}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_plain_adapter_has_one_port_and_no_ring() {
    let rig = Rig::on(&Switch::new(), &AdapterConfig::new(Identity::new(1, 43, 1, "Plain")));
    assert_eq!(rig.client.get_attribute(0xF6, 0, 3).await.unwrap(), hex("0100"));
    assert_eq!(rig.client.get_attribute(0xF6, 1, 7).await.unwrap(), hex("02"));
    assert_eq!(general(rig.client.get_attribute(0x47, 0, 1).await), 0x05);
}

#[tokio::test(start_paused = true)]
async fn the_inactivity_timeout_can_be_set_and_turned_off() {
    let rig = Rig::new();
    let set = async |value| general(rig.client.set_attribute(0xF5, 1, 13, &hex(value)).await);
    assert_eq!([set("110E").await, set("05").await, set("050000").await], [0x09, 0x13, 0x15]);
    assert_eq!(set("0500").await, 0);
    sleep(ms(5001)).await;
    assert_eq!(rig.adapter.counts().sessions, 0);
    assert_eq!(set("0000").await, 0);
    sleep(ms(4_000_000)).await;
    assert_eq!(rig.adapter.counts().sessions, 1);
    assert_eq!(rig.client.get_attribute(0xF5, 1, 13).await.unwrap(), hex("0000"));
}
