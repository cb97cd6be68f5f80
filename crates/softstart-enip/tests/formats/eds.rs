use std::time::Duration;

use softstart_enip::ConnectionKind::{ExclusiveOwner, InputOnly, ListenOnly};
use softstart_enip::eds::{self, Eds, EdsError};
use softstart_enip::{AdapterConfig, Identity, pstx};

pub const QUIRKS: &str = include_str!("../samples/quirks.eds");

fn parse(text: &str) -> Result<Eds, EdsError> {
    Eds::parse(text.as_bytes())
}

#[test]
fn a_file_with_the_usual_oddities_is_read() {
    let sheet = parse(QUIRKS).unwrap();
    assert_eq!(
        *sheet.identity(),
        Identity::new(90, 43, 55, "The \"big\" one").with_revision(1, 67)
    );
    assert_eq!(sheet.vendor_name(), "Pumpen Müller");
    let found: Vec<_> = sheet
        .connections()
        .iter()
        .map(|it| (it.kind, it.configuration, it.output, it.output_size, it.input, it.input_size))
        .collect();
    let expected = [
        (ExclusiveOwner, Some(0), 150, 10, 100, 24),
        (InputOnly, Some(0x301), 3, 0, 101, 7),
        (ListenOnly, Some(0), 4, 0, 100, 24),
    ];
    assert_eq!(found, expected);
    let owner = sheet.connection(ExclusiveOwner).unwrap();
    assert_eq!(owner.rpi_range, Some(Duration::from_millis(1)..=Duration::from_millis(3200)));
    assert_eq!(owner.config(), pstx::exclusive_owner().configuration(0));
    assert_eq!(
        sheet.skipped().map(ToString::to_string).collect::<Vec<_>>(),
        [
            "line 44, Connection3: outputs without a run/idle header are not supported",
            "line 45, Connection4: it refers to Assem9, which is not in the file",
        ]
    );
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    let marked = format!("\u{FEFF}{QUIRKS}");
    let variants = [
        QUIRKS.replace('\n', "\r\n").into_bytes(),
        QUIRKS.replace('\n', "\r").into_bytes(),
        QUIRKS.chars().map(|c| u8::try_from(c).unwrap_or(0x96)).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into_bytes(),
    ];
    for bytes in variants {
        assert_eq!(Eds::parse(&bytes).unwrap(), parse(QUIRKS).unwrap());
    }
}

#[test]
fn what_cannot_be_trusted_is_refused_with_line_and_cause() {
    let refusal = |text: &str| parse(text).unwrap_err().to_string();
    assert_eq!(parse("PK\x03\x04"), Err(EdsError::Missing("VendCode")));
    assert_eq!(
        refusal(&QUIRKS.replace("0x5A", "ABB")),
        "line 7, vendcode: the vendor \"ABB\" is not a number"
    );
    assert_eq!(
        refusal(&QUIRKS.replace("= 55", "= 70000")),
        "line 11, PRODCODE: the product code 70000 is too large"
    );
    assert!(
        refusal(&QUIRKS.replace("MajRev = 1;", "MajRev = 1; MajRev = 2;")).contains("given twice")
    );
    assert!(refusal(QUIRKS.split_once("7;").unwrap().0).contains("ends in the middle"));
    assert!(matches!(Eds::parse(&vec![b' '; eds::MAX_SIZE + 1]), Err(EdsError::TooLarge(_))));

    let sheet = parse(&QUIRKS.replace("\"Output size\"", "\"Output size")).unwrap();
    let error = sheet.connection(ExclusiveOwner).unwrap_err();
    assert_eq!(error.to_string(), "line 16, Param2: a string in it has no closing quote");
}

#[test]
fn an_adapters_own_file_gives_its_connections() {
    let text = eds::write(&pstx::adapter(), "Example Ltd");
    // As in HMS's files, but cyclic only.
    for field in
        ["0x04010002,", "0x77640405,", "0x77640305,", "0x77240305,", "\"20 04 24 05 2C 96 2C 64\";"]
    {
        assert!(text.contains(field), "{field} in\n{text}");
    }
    for text in [&text, include_str!("../samples/adapter.eds")] {
        let sheet = parse(text).unwrap();
        let configs: Vec<_> = sheet.connections().iter().map(|it| it.config()).collect();
        assert_eq!(configs.len(), 5);
        for config in [pstx::exclusive_owner(), pstx::input_only(), pstx::listen_only()] {
            assert!(configs.contains(&config), "{config:?}");
        }
    }
}

#[test]
fn names_stay_text_in_a_written_file() {
    let name = "a\"; MajRev = 9; $ \\";
    let text = eds::write(&AdapterConfig::new(Identity::new(1, 2, 3, name)), "Müller\n[x]");
    let sheet = parse(&text).unwrap();
    assert_eq!(*sheet.identity(), Identity::new(1, 2, 3, name));
    assert_eq!(sheet.vendor_name(), "M?ller?[x]");
    assert_eq!(sheet.connection(InputOnly), Err(EdsError::NoConnection(InputOnly)));
}

#[test]
fn a_path_that_no_forward_open_holds_is_refused() {
    let long = format!("2C 64 80 F8 {}\";$ Path", "00 ".repeat(2 * 0xF8));
    let sheet = parse(&QUIRKS.replace("2C 64\";$ Path", &long)).unwrap();
    let error = sheet.connection(ExclusiveOwner).unwrap_err().to_string();
    assert_eq!(error, "line 34, Connection1: its path is longer than 500 bytes");
}
