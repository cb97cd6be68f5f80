//! The scanner against a scripted device on loopback, which differs from this crate's adapter.

use std::net::{SocketAddr, SocketAddrV4};
use std::sync::Arc;

use softstart_enip::eds::{Eds, EdsConnection};
use softstart_enip::{
    Client, Connection, ConnectionConfig, ConnectionKind, ElectronicKey, Error, Image, Network,
    pstx,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, UdpSocket};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::rig::{hex, ms, open, patient, until};

/// A device that answers each Forward_Open with this extended status, and hands on its data.
async fn device(refusal: Option<u16>) -> (Client, UnboundedReceiver<Vec<u8>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let SocketAddr::V4(address) = listener.local_addr().unwrap() else { unreachable!() };
    let (opens, received) = unbounded_channel();
    tokio::spawn(async move {
        let (mut stream, _) = listener.accept().await.unwrap();
        let mut header = [0; 24];
        while stream.read_exact(&mut header).await.is_ok() {
            let mut data = vec![0; u16::from_le_bytes([header[2], header[3]]).into()];
            stream.read_exact(&mut data).await.unwrap();
            if header[0] == 0x6F {
                let request = &data[22..16 + usize::from(u16::from_le_bytes([data[14], data[15]]))];
                let reply = match (data[16], refusal) {
                    (0x54, Some(status)) => [hex("D4000101"), status.to_le_bytes().into()].concat(),
                    (0x54, None) => {
                        let (ids, rpi) = (&request[6..18], &request[22..26]);
                        [&hex("D4000000 01000000"), ids, rpi, rpi, &[0, 0]].concat()
                    }
                    (service, _) => vec![service | 0x80, 0, 0, 0],
                };
                opens.send(request.to_vec()).ok();
                let items = hex("00000000 0000 0200 0000 0000 B200");
                data = [items, vec![reply.len() as u8, 0], reply].concat();
            }
            (header[2], header[3], header[4]) = (data.len() as u8, 0, 1);
            stream.write_all(&[&header[..], &data].concat()).await.unwrap();
        }
    });
    (Client::new(&Network::system(), address).with_timeout(ms(20_000)), received)
}

fn described(parameters: &str, path: &str) -> EdsConnection {
    let text = format!(
        "[Device] VendCode = 7; ProdType = 43; ProdCode = 8; MajRev = 1; MinRev = 1;
         [Connection Manager]
         Connection1 = 0x04010002, {parameters}, , 1, , , 2, , , , , , \"\", \"\", \"{path}\";"
    );
    Eds::parse(text.as_bytes()).unwrap().connection(ConnectionKind::ExclusiveOwner).unwrap().clone()
}

async fn path_sent(config: ConnectionConfig) -> Vec<u8> {
    let (client, mut opens) = device(Some(0x0113)).await;
    open(&client, &patient(config)).await.map(drop).unwrap_err();
    opens.recv().await.unwrap().split_off(36)
}

#[tokio::test]
async fn an_eds_files_path_is_sent_as_it_stands() {
    for path in [
        "20 04 2C 70 2C 71",
        "20 04 24 70 24 71",
        "20 04 25 00 01 00 2D 00 70 00 2D 00 71 00",
        "20 04 24 01 20 04 24 70 30 03 20 04 24 71 30 03",
        "34 04 07 00 2B 00 08 00 01 01 20 04 24 01 2C 70 2C 71 80 01 AA BB",
    ] {
        assert_eq!(path_sent(described("0x44640405", path).config()).await, hex(path));
    }
}

#[tokio::test]
async fn stated_instances_and_keys_overrule_an_eds_files_path() {
    let mut connection = described("0x44640405", "34 04 07 00 2B 00 08 00 01 01 20 04 24 70 24 71");
    let keyed = connection.config().key(ElectronicKey { vendor: 9, ..ElectronicKey::default() });
    assert_eq!(path_sent(keyed).await, hex("3404 0900 0000 0000 0000 2004 2470 2471"));
    let configured = connection.config().configuration(5);
    assert_eq!(path_sent(configured).await, hex("2004 2405 2C70 2C71"));
    connection.input = 0x72;
    assert_eq!(path_sent(connection.config()).await, hex("2004 2C70 2C72"));
}

#[tokio::test]
async fn an_invalid_segment_is_blamed_on_the_instances() {
    let (client, _opens) = device(Some(0x0315)).await;
    let error = open(&client, &patient(pstx::exclusive_owner())).await.map(drop).unwrap_err();
    assert!(matches!(error, Error::WrongInstance { configuration: 5, .. }), "{error}");
}

#[tokio::test]
async fn inputs_with_a_run_idle_header_are_taken_only_in_run_mode() {
    let (client, mut opens) = device(None).await;
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let config = described("0x44644405", "20 04 24 01 2C 70 2C 71").config();
    let config = patient(config).device_io_port(socket.local_addr().unwrap().port());
    let image = Arc::new(Image::new());
    let connection = Connection::open(&client, &config, image.clone()).await.unwrap();
    let request = opens.recv().await.unwrap();
    assert_eq!(request[32..34], [2 + 4 + 2, 0x48]);

    let scanner: SocketAddrV4 = connection.input_address();
    for rest in ["01000000 B100 0800 0100 01000000 AAAA", "02000000 B100 0800 0200 00000000 BBBB"] {
        let datagram = [&hex("0200 0280 0800"), &request[6..10], &hex(rest)].concat();
        socket.send_to(&datagram, scanner).await.unwrap();
    }
    until(|| connection.counters().received == 2).await;
    connection.close().await.unwrap();
    assert_eq!(image.inputs(), Some(hex("AAAA")));
}
