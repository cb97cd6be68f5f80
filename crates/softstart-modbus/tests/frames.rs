//! Whole frames, against the examples in ABB's manuals and the protocol's limits.

use softstart_modbus::{
    Bits, Exception, Parity, ReplyError, Request, RequestError, Response, Settings, StopBits, Unit,
    Words, rtu, tcp,
};

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

fn zeros(before: &str, count: usize, after: &str) -> Vec<u8> {
    [hex(before), vec![0; count], hex(after)].concat()
}

/// The CRC bit by bit, as the serial line specification gives it.
fn sealed(mut frame: Vec<u8>) -> Vec<u8> {
    let step = |crc: u16, _| crc >> 1 ^ if crc & 1 != 0 { 0xA001 } else { 0 };
    let crc = frame.iter().fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte), step));
    frame.extend(crc.to_le_bytes());
    frame
}

fn unit() -> Unit {
    Unit::new(47).unwrap()
}

fn bits(count: usize) -> Bits<'static> {
    Bits::new(&[0; 250], count).unwrap()
}

fn words(count: usize) -> Words<'static> {
    Words::new(&[0; 200][..count])
}

/// One exchange in all four directions.
fn exchange(
    request: Request<'_>,
    request_frame: &[u8],
    response: Response<'_>,
    reply_frame: &[u8],
) {
    let mut out = [0; rtu::MAX_FRAME];
    assert_eq!(rtu::encode_request(unit(), &request, &mut out).unwrap(), request_frame);
    assert_eq!(rtu::decode_response(unit(), &request, reply_frame), Ok(response));
    assert_eq!(rtu::frame_lengths(&request), (request_frame.len(), reply_frame.len()));
    let incoming = rtu::decode_request(request_frame).unwrap();
    assert_eq!((incoming.unit(), incoming.request()), (47, Ok(request)));
    assert_eq!(incoming.reply(Ok(response), &mut out).unwrap(), reply_frame);
}

/// 1SFC132086M0201, 4.3 and 4.4. Each printed reply has a stray byte, which its CRC does not cover.
#[test]
fn the_pstx_manuals_frames() {
    exchange(
        Request::ReadDiscreteInputs(0, 16),
        &hex("2F 02 00 00 00 10 7F 88"),
        Response::Bits(bits(16)),
        &hex("2F 02 02 00 00 51 BE"),
    );
    exchange(
        Request::WriteCoils(0, bits(16)),
        &hex("2F 0F 00 00 00 10 02 00 00 37 81"),
        Response::Written,
        &hex("2F 0F 00 00 00 10 52 49"),
    );
}

/// 1SFC132068M0201, 4.4 to 4.7.
#[test]
fn the_pse_manuals_frames() {
    exchange(
        Request::WriteCoils(0x100, bits(32)),
        &hex("2F 0F 01 00 00 20 04 00 00 00 00 56 30"),
        Response::Written,
        &hex("2F 0F 01 00 00 20 53 A1"),
    );
    exchange(
        Request::ReadHoldingRegisters(0x200, 11),
        &sealed(hex("2F 03 02 00 00 0B")),
        Response::Words(words(11)),
        &zeros("2F 03 16", 22, "5F D4"),
    );
    exchange(
        Request::ReadHoldingRegisters(0x2000, 4),
        &hex("2F 03 20 00 00 04 49 87"),
        Response::Words(words(4)),
        &zeros("2F 03 08", 8, "0A FF"),
    );
    exchange(
        Request::WriteRegisters(0x3000, words(22)),
        &zeros("2F 10 30 00 00 16 2C", 44, "21 4B"),
        Response::Written,
        &hex("2F 10 30 00 00 16 48 89"),
    );
}

/// 1SFC132021M0201. Two printed frames have a data byte too few or too many for their CRC.
#[test]
fn the_pst_manuals_frames() {
    exchange(
        Request::WriteCoils(0x100, bits(16)),
        &hex("2F 0F 01 00 00 10 02 00 00 27 41"),
        Response::Written,
        &hex("2F 0F 01 00 00 10 53 B5"),
    );
    exchange(
        Request::ReadHoldingRegisters(0x2000, 3),
        &hex("2F 03 20 00 00 03 08 45"),
        Response::Words(words(3)),
        &zeros("2F 03 06", 6, "F4 D4"),
    );
    exchange(
        Request::WriteRegisters(0x300, words(6)),
        &zeros("2F 10 03 00 00 06 0C", 12, "1B 09"),
        Response::Written,
        &hex("2F 10 03 00 00 06 46 01"),
    );
    exchange(
        Request::WriteRegisters(
            0x4050,
            Words::new(&[0x3010, 0x0906, 0x006E, 0x0600, 0x00DC, 0x2EE1, 0]),
        ),
        &hex("2F 10 40 50 00 07 0E 30 10 09 06 00 6E 06 00 00 DC 2E E1 00 00 29 4C"),
        Response::Written,
        &hex("2F 10 40 50 00 07 92 54"),
    );
}

#[test]
fn the_other_functions_and_the_order_of_bits_and_bytes() {
    let frame = |text| sealed(hex(text));
    exchange(
        Request::ReadCoils(0x13, 10),
        &frame("2F 01 00 13 00 0A"),
        Response::Bits(Bits::new(&[0xCD, 0xFD], 10).unwrap()),
        &frame("2F 01 02 CD 01"),
    );
    exchange(
        Request::ReadInputRegisters(8, 2),
        &frame("2F 04 00 08 00 02"),
        Response::Words(Words::new(&[0x1234, 10])),
        &frame("2F 04 04 12 34 00 0A"),
    );
    exchange(
        Request::WriteCoil(0xAC, true),
        &frame("2F 05 00 AC FF 00"),
        Response::Written,
        &frame("2F 05 00 AC FF 00"),
    );
    exchange(
        Request::WriteRegister(0x4064, 192),
        &frame("2F 06 40 64 00 C0"),
        Response::Written,
        &frame("2F 06 40 64 00 C0"),
    );
    assert!(Bits::new(&[0b101], 3).unwrap().iter().eq([true, false, true]));
}

#[test]
fn the_crc_agrees_with_the_specifications_at_every_length() {
    let mut rng = fastrand::Rng::with_seed(1);
    for length in (0..=256).cycle().take(2000) {
        let bytes: Vec<u8> = (0..length).map(|_| rng.u8(..)).collect();
        assert_eq!(rtu::crc16(&bytes).to_le_bytes(), sealed(bytes.clone())[length..], "{length}");
    }
}

#[test]
fn quantities_are_held_to_the_protocols_limits() {
    type OfCount = fn(usize) -> Request<'static>;
    let limits: [(usize, OfCount); 6] = [
        (2000, |count| Request::ReadCoils(0, count as u16)),
        (2000, |count| Request::ReadDiscreteInputs(0, count as u16)),
        (125, |count| Request::ReadHoldingRegisters(0, count as u16)),
        (125, |count| Request::ReadInputRegisters(0, count as u16)),
        (1968, |count| Request::WriteCoils(0, bits(count))),
        (123, |count| Request::WriteRegisters(0, words(count))),
    ];
    let encode =
        |unit, request| rtu::encode_request(unit, &request, &mut [0; 256]).map(<[u8]>::len);
    for (limit, request) in limits {
        assert!(encode(unit(), request(limit)).is_ok());
        for count in [0, limit + 1] {
            assert!(
                matches!(encode(unit(), request(count)), Err(RequestError::Quantity { max, .. }) if max == limit)
            );
        }
    }
    assert_eq!(encode(unit(), Request::ReadCoils(0xFFFF, 2)), Err(RequestError::AddressOverflow));
    assert_eq!(encode(Unit::BROADCAST, Request::ReadCoils(0, 1)), Err(RequestError::BroadcastRead));
    assert!([0, 248, 255].into_iter().all(|address| Unit::new(address).is_err()));
}

#[test]
fn a_slave_refuses_with_the_prescribed_exception() {
    let refusals = [
        ("2F 2B 0E 01 00", "2F AB 01"),
        ("2F 03 FF FF 00 02", "2F 83 02"),
        ("2F 03 00 00 00 7E", "2F 83 03"),
        ("2F 05 00 00 12 34", "2F 85 03"),
        ("2F 10 00 00 00 02 02 00 00", "2F 90 03"),
    ];
    for (request, reply) in refusals {
        let request = sealed(hex(request));
        assert_eq!(
            rtu::decode_request(&request)
                .unwrap()
                .reply(Ok(Response::Written), &mut [0; 256])
                .unwrap(),
            sealed(hex(reply))
        );
    }
    let read = sealed(hex("2F 03 00 00 00 02"));
    assert_eq!(
        rtu::decode_request(&read).unwrap().reply(Ok(Response::Words(words(1))), &mut [0; 256]),
        Err(RequestError::WrongResponse)
    );
}

#[test]
fn exceptions_have_names_and_unknown_ones_are_kept() {
    let decode = |code: &str| {
        rtu::decode_response(
            unit(),
            &Request::ReadCoils(0, 1),
            &sealed(hex(&format!("2F 81 {code}"))),
        )
        .unwrap_err()
    };
    assert_eq!(decode("02").to_string(), "exception 02, illegal data address");
    assert_eq!(decode("0B"), ReplyError::Exception(Exception::GatewayTargetSilent));
    assert_eq!(decode("7F"), ReplyError::Exception(Exception::Other(0x7F)));
    assert!((0..=255).all(|code| Exception::from_code(code).code() == code));
}

#[test]
fn a_sound_frame_that_answers_something_else_is_a_mismatch() {
    for reply in [
        "30 10 00 02 00 01",
        "2F 10 00 03 00 01",
        "2F 10 00 02 00 02",
        "2F 0F 00 02 00 01",
        "2F 83 02",
    ] {
        assert_eq!(
            rtu::decode_response(
                unit(),
                &Request::WriteRegisters(2, words(1)),
                &sealed(hex(reply))
            ),
            Err(ReplyError::Mismatch),
            "{reply}"
        );
    }
}

#[test]
fn the_gap_is_three_and_a_half_characters_up_to_19200_baud() {
    let gap = |settings: Settings, baud| settings.with_baud(baud).gap().as_micros();
    let (even, none) = (Settings::default(), Settings::default().with_parity(Parity::None));
    assert_eq!(
        [gap(even, 1200), gap(even, 19200), gap(none, 19200), gap(even, 38400), gap(even, 115_200)],
        [32083, 2005, 1822, 1750, 1750]
    );
    assert_eq!(none.with_stop_bits(StopBits::Two).with_baud(9600).wire_time(96).as_millis(), 110);
}

#[test]
fn modbus_tcp_frames_are_numbered_and_split_from_a_stream() {
    let (request, mut out) = (Request::ReadInputRegisters(2, 1), [0; tcp::MAX_FRAME]);
    let (asked, reply) =
        (hex("12 34 00 00 00 06 2F 04 00 02 00 01"), hex("12 34 00 00 00 05 2F 04 02 04 D2"));
    assert_eq!(tcp::encode_request(0x1234, unit(), &request, &mut out).unwrap(), asked);
    let response = Response::Words(Words::new(&[1234]));
    assert_eq!(tcp::decode_request(&asked).unwrap().reply(Ok(response), &mut out).unwrap(), reply);
    assert_eq!(tcp::decode_response(0x1234, unit(), &request, &reply), Ok(response));
    assert_eq!(tcp::decode_response(0x1235, unit(), &request, &reply), Err(ReplyError::Mismatch));
    assert_eq!(
        (tcp::split(&reply[..10]), tcp::split(&[&reply[..], &asked].concat())),
        (Ok(None), Ok(Some(&reply[..])))
    );
    assert!(tcp::split(&hex("2F 02 02 00 00 51 BE")).is_err());
}

#[test]
fn a_slave_finds_requests_among_noise_and_pieces() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut reader = rtu::RequestReader::new(Settings::default());
    let mut now = std::time::Duration::ZERO;
    for _ in 0..2000 {
        let count = rng.u8(1..=123);
        let data: Vec<u8> = (0..2 * usize::from(count)).map(|_| rng.u8(..)).collect();
        let frame = sealed(if rng.bool() {
            vec![47, rng.u8(1..=4), 0, 0, 0, count]
        } else {
            [47, 16, 0, 0, 0, count, 2 * count].into_iter().chain(data).collect()
        });
        let wire = [vec![[0, 0xFF][rng.usize(..2)]; rng.usize(..4)], frame.clone()].concat();
        let mut found = Vec::new();
        for piece in wire.chunks(rng.usize(1..64)) {
            now += std::time::Duration::from_millis(16);
            reader.receive(piece, now);
            while let Some(frame) = reader.next_frame() {
                found.push(frame.to_vec());
            }
        }
        assert_eq!(found, [frame]);
    }
}
