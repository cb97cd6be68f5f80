//! Whether a Forward_Open fits what the adapter offers.

use crate::ConnectionKind;
use crate::adapter_config::{AdapterConfig, Assembly, Role};
use crate::config::{INPUT_OVERHEAD, OUTPUT_OVERHEAD};
use crate::wire::{AnyOpen, ConnectionType, ElectronicKey, Identity, Path, Segment, Status, class};

/// The longest data of a heartbeat: what HMS's network guide allows any class 1 connection.
const MAX_HEARTBEAT: u16 = 1448;
/// The shortest interval of a class 3 connection, in microseconds. It only sets the timeout.
const SHORTEST_MESSAGE_RPI: u32 = 1000;

/// A request that fits the configuration. Whether there is room for it is another matter.
#[derive(Debug, Clone, Copy)]
pub(super) enum Admitted {
    /// Both directions are null. That asks whether device and configuration fit, and opens nothing.
    Null,
    /// Class 3.
    Messaging,
    /// Class 1.
    Io(IoTerms),
}

/// A direction that is null has no assembly.
#[derive(Debug, Clone, Copy)]
pub(super) struct IoTerms {
    pub(super) kind: ConnectionKind,
    pub(super) input: Option<Assembly>,
    pub(super) output: Option<Assembly>,
    pub(super) multicast: bool,
}

pub(super) fn require(condition: bool, otherwise: Status) -> Result<(), Status> {
    if condition { Ok(()) } else { Err(otherwise) }
}

fn expecting(status: Status, size: u16) -> Status {
    Status::from_parts(status.general(), status.extended(), Some(size))
}

pub(super) fn admit(config: &AdapterConfig, open: &AnyOpen<'_>) -> Result<Admitted, Status> {
    let fields = &open.fields;
    let types = [fields.output.connection_type(), fields.input.connection_type()];
    let target = || Target::parse(&config.identity, fields.path);
    if types == [ConnectionType::Null; 2] {
        return admit_null(config, &target()?).map(|()| Admitted::Null);
    }
    let admitted = match fields.transport {
        // Class 1, cyclic or on change of state. The second is served by its cyclic heartbeat.
        0x01 | 0x11 | 0x81 | 0x91 => Admitted::Io(admit_io(config, open, &target()?)?),
        // Class 3 with this end as the server, for which the trigger means nothing.
        0x83 | 0x93 | 0xA3 => admit_messaging(open, &target()?).map(|()| Admitted::Messaging)?,
        _ => return Err(Status::TRANSPORT_NOT_SUPPORTED),
    };
    require(fields.timeout_multiplier < 8, Status::INVALID_PARAMETER)?;
    require(!fields.output.redundant_owner(), Status::REDUNDANT_OWNER)?;
    Ok(admitted)
}

fn admit_null(config: &AdapterConfig, target: &Target) -> Result<(), Status> {
    match (target.class, &target.instances[..]) {
        (class::IDENTITY, [1]) => Ok(()),
        (class::ASSEMBLY, &[configuration]) => check_configuration(config, configuration),
        _ => assemblies(config, target, [true, true]).map(drop),
    }
}

fn admit_messaging(open: &AnyOpen<'_>, target: &Target) -> Result<(), Status> {
    let fields = &open.fields;
    let is_router = target.class == class::MESSAGE_ROUTER && target.instances == [1];
    require(is_router, Status::INVALID_APPLICATION_PATH)?;
    let direct = ConnectionType::PointToPoint;
    require(fields.output.connection_type() == direct, Status::INVALID_OUTPUT_TYPE)?;
    require(fields.input.connection_type() == direct, Status::INVALID_INPUT_TYPE)?;
    require(fields.output_rpi >= SHORTEST_MESSAGE_RPI, Status::RPI_NOT_SUPPORTED)
}

fn admit_io(
    config: &AdapterConfig,
    open: &AnyOpen<'_>,
    target: &Target,
) -> Result<IoTerms, Status> {
    let fields = &open.fields;
    let (output_type, input_type) =
        (fields.output.connection_type(), fields.input.connection_type());
    let used = [output_type != ConnectionType::Null, input_type != ConnectionType::Null];
    let (output, input) = assemblies(config, target, used)?;
    let kind = match output.map(|output| output.role) {
        Some(Role::Output) => ConnectionKind::ExclusiveOwner,
        Some(Role::ListenOnly) => ConnectionKind::ListenOnly,
        _ => ConnectionKind::InputOnly,
    };
    require(
        matches!(output_type, ConnectionType::PointToPoint | ConnectionType::Null),
        Status::INVALID_OUTPUT_TYPE,
    )?;
    let multicast = match input_type {
        ConnectionType::Multicast => true,
        ConnectionType::PointToPoint if kind != ConnectionKind::ListenOnly => false,
        ConnectionType::Null if kind == ConnectionKind::ExclusiveOwner => false,
        _ => return Err(Status::INVALID_INPUT_TYPE),
    };
    let range = config.rpi_range.0.as_micros()..=config.rpi_range.1.as_micros();
    if let Some(output) = output {
        let (fits, size) = if kind == ConnectionKind::ExclusiveOwner {
            let size = output.size + OUTPUT_OVERHEAD;
            (open.output_size == size, size)
        } else {
            (open.output_size <= MAX_HEARTBEAT + OUTPUT_OVERHEAD, INPUT_OVERHEAD)
        };
        require(fits, expecting(Status::INVALID_OUTPUT_SIZE, size))?;
        require(range.contains(&fields.output_rpi), Status::RPI_NOT_SUPPORTED)?;
    }
    if let Some(input) = input {
        let size = input.size + INPUT_OVERHEAD;
        require(open.input_size == size, expecting(Status::INVALID_INPUT_SIZE, size))?;
        require(range.contains(&fields.input_rpi), Status::RPI_NOT_SUPPORTED)?;
        let is_cyclic = fields.transport & 0x70 == 0;
        let inhibited = u32::from(target.inhibit_millis) * 1000 > fields.input_rpi;
        require(is_cyclic || !inhibited, Status::RPI_BELOW_INHIBIT_TIME)?;
    }
    Ok(IoTerms { kind, input, output, multicast })
}

/// What a connection path leads to.
struct Target {
    class: u16,
    instances: Vec<u16>,
    inhibit_millis: u8,
}

impl Target {
    fn parse(identity: &Identity, path: Path<'_>) -> Result<Self, Status> {
        let (mut named, mut instances, mut inhibit_millis) = (None, Vec::new(), 0);
        for segment in path.segments() {
            match segment.map_err(|_| Status::INVALID_SEGMENT)? {
                Segment::Key(key) => check_key(identity, key)?,
                Segment::Class(class) => {
                    require(*named.get_or_insert(class) == class, Status::INVALID_APPLICATION_PATH)?
                }
                Segment::Instance(instance) | Segment::ConnectionPoint(instance) => {
                    instances.push(instance)
                }
                Segment::Data(data) => {
                    require(data.is_empty(), expecting(Status::INVALID_CONFIGURATION_SIZE, 0))?
                }
                Segment::InhibitTime(millis) => inhibit_millis = millis,
                Segment::Attribute(3) => {}
                Segment::Port { .. } => return Err(Status::PORT_NOT_AVAILABLE),
                Segment::Attribute(_) => return Err(Status::INVALID_SEGMENT),
            }
        }
        Ok(Self { class: named.unwrap_or(class::ASSEMBLY), instances, inhibit_millis })
    }
}

/// The output (or heartbeat) and the input, for those of the two directions that are `used`.
/// A path may leave out the configuration, and the assembly of a direction that is not used.
fn assemblies(
    config: &AdapterConfig,
    target: &Target,
    used: [bool; 2],
) -> Result<(Option<Assembly>, Option<Assembly>), Status> {
    require(target.class == class::ASSEMBLY, Status::INVALID_APPLICATION_PATH)?;
    let as_input = |instance| config.find(instance).filter(|it| it.role == Role::Input);
    let as_output = |instance| {
        config.find(instance).filter(|it| !matches!(it.role, Role::Input | Role::Configuration))
    };
    let (configuration, output, input) = match (&target.instances[..], used) {
        (&[configuration, output, input], _) => (Some(configuration), Some(output), Some(input)),
        (&[first, input], [false, true]) if as_output(first).is_none() => {
            (Some(first), None, Some(input))
        }
        (&[configuration, last], [true, false]) if as_input(last).is_none() => {
            (Some(configuration), Some(last), None)
        }
        (&[output, input], _) => (None, Some(output), Some(input)),
        (&[input], [false, true]) => (None, None, Some(input)),
        (&[output], [true, false]) => (None, Some(output), None),
        _ => return Err(Status::INVALID_APPLICATION_PATH),
    };
    if let Some(instance) = configuration {
        check_configuration(config, instance)?;
    }
    let [has_outputs, has_inputs] = used;
    let output = has_outputs.then(|| output.and_then(as_output).ok_or(Status::INVALID_OUTPUT_PATH));
    let input = has_inputs.then(|| input.and_then(as_input).ok_or(Status::INVALID_INPUT_PATH));
    Ok((output.transpose()?, input.transpose()?))
}

/// Instance 0 is no assembly. HMS's EDS files name it where there is no configuration.
fn check_configuration(config: &AdapterConfig, instance: u16) -> Result<(), Status> {
    let mut known = config.with_role(Role::Configuration).peekable();
    let fits = instance == 0 || known.peek().is_none() || known.any(|it| it.instance == instance);
    require(fits, Status::INVALID_CONFIGURATION_PATH)
}

pub(super) fn check_key(identity: &Identity, key: ElectronicKey) -> Result<(), Status> {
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
