//! The option `eds`: what a URL leaves open is taken from the unit's EDS file.

use std::fs::File;
use std::io::Read;

use softstart_enip::eds::{Eds, MAX_SIZE};
use softstart_enip::{ConnectionKind, pstx};

use super::{EnipSpec, Key, Listening};

pub(super) fn fill_in(spec: &mut EnipSpec) -> Result<(), String> {
    let Some(path) = spec.eds.clone() else {
        return Ok(());
    };
    let in_file = |cause: &dyn std::fmt::Display| format!("eds={}: {cause}", path.display());
    let mut bytes = Vec::new();
    let read =
        File::open(&path).and_then(|file| file.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| in_file(&error))?;
    let eds = Eds::parse(&bytes).map_err(|error| in_file(&error))?;

    let owner = eds.connection(ConnectionKind::ExclusiveOwner).map_err(|error| in_file(&error))?;
    let input_size = *spec.input_size.get_or_insert(owner.input_size);
    let output_size = *spec.output_size.get_or_insert(owner.output_size);
    if input_size < pstx::INPUT_SIZE || output_size < pstx::OUTPUT_SIZE {
        let sizes = format!(
            "it has {input_size} bytes of inputs and {output_size} of outputs, and a PSTX has 24 and 10; check that it is this unit's file, or state input-size and output-size"
        );
        return Err(in_file(&sizes));
    }
    spec.input.get_or_insert(owner.input);
    spec.output.get_or_insert(owner.output);
    spec.configuration = spec.configuration.or(owner.configuration);

    let (kind, harmless) = match spec.listening {
        Listening::ListenOnly => (ConnectionKind::ListenOnly, pstx::LISTEN_ONLY_EXTENDED),
        _ => (ConnectionKind::InputOnly, pstx::INPUT_ONLY_EXTENDED),
    };
    // The timeout of an Anybus module's other heartbeats puts it into its error state.
    let heartbeats = eds
        .connections()
        .iter()
        .filter(|offered| offered.kind == kind)
        .map(|offered| offered.output);
    spec.heartbeat = spec.heartbeat.or(heartbeats.min_by_key(|&instance| instance != harmless));

    if spec.key == Some(Key::FromEds) {
        let key = eds.key();
        spec.key = Some(Key::Stated {
            vendor: key.vendor,
            device_type: key.device_type,
            product_code: key.product_code,
            major: key.major_revision,
            minor: key.minor_revision,
        });
    }
    Ok(())
}
