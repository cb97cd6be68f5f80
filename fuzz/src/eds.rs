//! EDS files. Their texts are printable, and a connection is read back from a written file.

use softstart_enip::eds::{self, Eds};
use softstart_enip::{AdapterConfig, ConnectionKind};

pub fn seeds() -> Vec<Vec<u8>> {
    let adapter = include_bytes!("../../crates/softstart-enip/tests/samples/adapter.eds");
    let quirks = include_bytes!("../../crates/softstart-enip/tests/samples/quirks.eds");
    let wide = quirks.iter().flat_map(|&byte| [byte, 0]);
    // Inputs with a run/idle header, and a path without a configuration.
    let unusual =
        String::from_utf8_lossy(quirks).replace("77640405", "77644405").replace("24 00 ", "");
    vec![
        adapter.into(),
        quirks.into(),
        unusual.into(),
        [0xFF, 0xFE].into_iter().chain(wide).collect(),
    ]
}

pub fn run(input: &[u8]) {
    let sheet = match Eds::parse(input) {
        Ok(sheet) => sheet,
        Err(error) => return printable(&error.to_string()),
    };
    printable(sheet.vendor_name());
    printable(&sheet.identity().product_name);
    sheet.skipped().for_each(|error| printable(&error.to_string()));
    for connection in sheet.connections() {
        printable(&connection.name);
        // A device may offer a connection that is beyond this scanner.
        connection.config().validate().unwrap_or_else(|error| printable(&error.to_string()));
    }

    let Ok(owner) = sheet.connection(ConnectionKind::ExclusiveOwner) else {
        return;
    };
    let config = AdapterConfig::new(sheet.identity().clone())
        .input(owner.input, owner.input_size)
        .output(owner.output, owner.output_size);
    if config.validate().is_ok() {
        let again = Eds::parse(eds::write(&config, sheet.vendor_name()).as_bytes()).unwrap();
        assert_eq!(again.key(), sheet.key());
        if sheet.vendor_name().is_ascii() {
            assert_eq!(again.vendor_name(), sheet.vendor_name());
        }
        let assemblies =
            |it: &eds::EdsConnection| [it.input, it.input_size, it.output, it.output_size];
        assert_eq!(again.connection(owner.kind).map(assemblies), Ok(assemblies(owner)));
    }
}

fn printable(text: &str) {
    assert!(!text.contains(char::is_control), "{text:?}");
}
