//! Whether a Forward_Open fits what the adapter offers.

use crate::ConnectionKind;
use crate::adapter_config::{AdapterConfig, Assembly, Role};
use crate::config::{INPUT_OVERHEAD, OUTPUT_OVERHEAD};
use crate::wire::{
    ConnectionType, ElectronicKey, ForwardOpen, Identity, Path, Segment, Status, class,
};

/// A request that fits the configuration. Whether there is room for it is another matter.
#[derive(Debug, Clone, Copy)]
pub(super) struct Admitted {
    pub(super) kind: ConnectionKind,
    pub(super) input: Assembly,
    pub(super) output: Assembly,
    pub(super) multicast: bool,
}

pub(super) fn require(condition: bool, otherwise: Status) -> Result<(), Status> {
    if condition { Ok(()) } else { Err(otherwise) }
}

fn expecting(status: Status, size: u16) -> Status {
    Status::from_parts(status.general(), status.extended(), Some(size))
}

pub(super) fn admit(config: &AdapterConfig, open: &ForwardOpen<'_>) -> Result<Admitted, Status> {
    // Class 1, cyclic or on change of state. The second is served by its cyclic heartbeat.
    require(matches!(open.transport & 0x7F, 0x01 | 0x11), Status::TRANSPORT_NOT_SUPPORTED)?;
    let (output, input) = assemblies(config, open.path)?;
    let kind = match output.role {
        Role::Output => ConnectionKind::ExclusiveOwner,
        Role::InputOnly => ConnectionKind::InputOnly,
        Role::ListenOnly => ConnectionKind::ListenOnly,
        Role::Input | Role::Configuration => return Err(Status::INVALID_OUTPUT_PATH),
    };
    require(open.timeout_multiplier < 8, Status::INVALID_PARAMETER)?;
    require(!open.output.redundant_owner(), Status::REDUNDANT_OWNER)?;
    require(
        open.output.connection_type() == ConnectionType::PointToPoint,
        Status::INVALID_OUTPUT_TYPE,
    )?;
    let multicast = match open.input.connection_type() {
        ConnectionType::Multicast => true,
        ConnectionType::PointToPoint if kind != ConnectionKind::ListenOnly => false,
        _ => return Err(Status::INVALID_INPUT_TYPE),
    };
    if kind == ConnectionKind::ExclusiveOwner {
        let size = output.size + OUTPUT_OVERHEAD;
        require(open.output.size() == size, expecting(Status::INVALID_OUTPUT_SIZE, size))?;
    } else {
        // Scanners differ on whether a heartbeat has a sequence count and a header.
        require(
            matches!(open.output.size(), 0 | 2 | 6),
            expecting(Status::INVALID_OUTPUT_SIZE, 2),
        )?;
    }
    let size = input.size + INPUT_OVERHEAD;
    require(open.input.size() == size, expecting(Status::INVALID_INPUT_SIZE, size))?;
    let range = config.rpi_range.0.as_micros()..=config.rpi_range.1.as_micros();
    require(
        range.contains(&open.input_rpi) && range.contains(&open.output_rpi),
        Status::RPI_NOT_SUPPORTED,
    )?;
    Ok(Admitted { kind, input, output, multicast })
}

/// The output (or heartbeat) and the input that a connection path names.
fn assemblies(config: &AdapterConfig, path: Path<'_>) -> Result<(Assembly, Assembly), Status> {
    let mut instances = Vec::new();
    for segment in path.segments() {
        match segment.map_err(|_| Status::INVALID_SEGMENT)? {
            Segment::Key(key) => check_key(&config.identity, key)?,
            Segment::Class(class) => {
                require(class == class::ASSEMBLY, Status::INVALID_APPLICATION_PATH)?
            }
            Segment::Instance(instance) | Segment::ConnectionPoint(instance) => {
                instances.push(instance)
            }
            Segment::Data(data) => {
                require(data.is_empty(), expecting(Status::INVALID_CONFIGURATION_SIZE, 0))?
            }
            Segment::InhibitTime(_) | Segment::Attribute(3) => {}
            Segment::Port { .. } => return Err(Status::PORT_NOT_AVAILABLE),
            Segment::Attribute(_) => return Err(Status::INVALID_SEGMENT),
        }
    }
    let (output, input) = match instances[..] {
        [output, input] => (output, input),
        [configuration, output, input] => {
            let mut known = config.with_role(Role::Configuration).peekable();
            let fits = known.peek().is_none() || known.any(|it| it.instance == configuration);
            require(fits, Status::INVALID_CONFIGURATION_PATH)?;
            (output, input)
        }
        _ => return Err(Status::INVALID_APPLICATION_PATH),
    };
    let output = config.find(output).ok_or(Status::INVALID_OUTPUT_PATH)?;
    let input = config.find(input).filter(|input| input.role == Role::Input);
    Ok((output, input.ok_or(Status::INVALID_INPUT_PATH)?))
}

fn check_key(identity: &Identity, key: ElectronicKey) -> Result<(), Status> {
    let fits = |asked: u16, own: u16| asked == 0 || asked == own;
    let product =
        fits(key.vendor, identity.vendor) && fits(key.product_code, identity.product_code);
    require(product, Status::PRODUCT_MISMATCH)?;
    require(fits(key.device_type, identity.device_type), Status::DEVICE_TYPE_MISMATCH)?;
    let minor = fits(key.minor_revision.into(), identity.minor_revision.into())
        || key.compatible && key.minor_revision < identity.minor_revision;
    let revision =
        key.major_revision == 0 || key.major_revision == identity.major_revision && minor;
    require(revision, Status::REVISION_MISMATCH)
}
