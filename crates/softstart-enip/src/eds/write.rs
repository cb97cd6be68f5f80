//! The EDS file of an adapter.

use super::{parameters, transport};
use crate::adapter_config::{AdapterConfig, Assembly, Role};
use crate::wire::{Path, Segment, class};
use crate::{ConnectionKind, Rpi};

/// The EDS file that describes an adapter to a PLC's tools: one connection for each pair of an
/// input assembly with an output assembly or a heartbeat instance.
///
/// The text is ASCII, and the same for the same arguments: its dates are fixed.
pub fn write(config: &AdapterConfig, vendor_name: &str) -> String {
    let identity = &config.identity;
    let name = quoted(&identity.product_name);
    let (shortest, longest) = config.rpi_range;
    let default = Rpi::default().max(shortest).min(longest);
    let [shortest, longest, default] = [shortest, longest, default].map(Rpi::as_micros);
    let mut text = String::new();
    let mut section = |title: &str, entries: Vec<String>| {
        text += &format!("[{title}]\n");
        text.extend(entries.iter().map(|entry| format!("    {entry};\n")));
        text.push('\n');
    };
    section(
        "File",
        vec![
            format!("DescText = {name}"),
            "CreateDate = 01-01-2026".into(),
            "CreateTime = 00:00:00".into(),
            "Revision = 1.0".into(),
        ],
    );
    let profile = if identity.device_type == 43 { "Generic Device (keyable)" } else { "Device" };
    section(
        "Device",
        vec![
            format!("VendCode = {}", identity.vendor),
            format!("VendName = {}", quoted(vendor_name)),
            format!("ProdType = {}", identity.device_type),
            format!("ProdTypeStr = {}", quoted(profile)),
            format!("ProdCode = {}", identity.product_code),
            format!("MajRev = {}", identity.major_revision),
            format!("MinRev = {}", identity.minor_revision),
            format!("ProdName = {name}"),
            format!("Catalog = {name}"),
        ],
    );
    section("Device Classification", vec!["Class1 = EtherNetIP".into()]);
    section(
        "Params",
        vec![format!(
            "Param1 = 0, , , 0x0000, 0xC8, 4, \"RPI\", \"microseconds\", \"\", {shortest}, {longest}, {default}, , , , , , , , ,"
        )],
    );
    let object = |name: &str, code: u16| {
        vec![format!("Object_Name = \"{name} Object\""), format!("Object_Class_Code = {code:#04X}")]
    };
    let mut assemblies = object("Assembly", class::ASSEMBLY);
    assemblies.extend(config.assemblies.iter().filter_map(assembly));
    section("Assembly", assemblies);
    let mut connections = object("Connection Manager", class::CONNECTION_MANAGER);
    let pairs = config.with_role(Role::Input).flat_map(|input| {
        [Role::Output, Role::InputOnly, Role::ListenOnly]
            .into_iter()
            .flat_map(|role| config.with_role(role))
            .map(move |output| connection(config, input, output))
    });
    connections.extend(
        pairs.zip(1..).map(|(fields, number): (_, u32)| format!("Connection{number} ={fields}")),
    );
    section("Connection Manager", connections);
    section(
        "Capacity",
        vec![
            format!("MaxIOConnections = {}", config.max_connections),
            format!("MaxMsgConnections = {}", config.max_message_connections),
        ],
    );
    section("TCP/IP Interface Class", object("TCP/IP Interface", class::TCP_IP));
    section("Ethernet Link Class", object("Ethernet Link", class::ETHERNET_LINK));
    text.pop();
    text
}

fn quoted(text: &str) -> String {
    let plain: String =
        text.chars().map(|c| if matches!(c, ' '..='~') { c } else { '?' }).collect();
    format!("\"{}\"", plain.replace('\\', "\\\\").replace('"', "\\\""))
}

fn path(segments: &[Segment<'_>]) -> String {
    let bytes: Vec<_> = Path::build(segments).iter().map(|byte| format!("{byte:02X}")).collect();
    quoted(&bytes.join(" "))
}

fn assembly(&Assembly { instance, role, size }: &Assembly) -> Option<String> {
    let name = match role {
        Role::Input => "Inputs",
        Role::Output => "Outputs",
        _ => return None,
    };
    let path = path(&[
        Segment::Class(class::ASSEMBLY),
        Segment::Instance(instance),
        Segment::Attribute(3),
    ]);
    let bits = u32::from(size) * 8;
    Some(format!("Assem{instance} = \"{name}\", {path}, {size}, 0x0000, , , {bits},"))
}

fn connection(config: &AdapterConfig, input: &Assembly, output: &Assembly) -> String {
    use parameters::{INPUT_POINT_TO_POINT, OUTPUT_HEARTBEAT, OUTPUT_RUN_IDLE};
    let (kind, application, mask) = match output.role {
        Role::Output => (
            ConnectionKind::ExclusiveOwner,
            transport::EXCLUSIVE_OWNER,
            OUTPUT_RUN_IDLE | INPUT_POINT_TO_POINT,
        ),
        Role::InputOnly => (
            ConnectionKind::InputOnly,
            transport::INPUT_ONLY,
            OUTPUT_HEARTBEAT | INPUT_POINT_TO_POINT,
        ),
        _ => (ConnectionKind::ListenOnly, transport::LISTEN_ONLY, OUTPUT_HEARTBEAT),
    };
    let mask = mask
        | parameters::FIXED_SIZES
        | parameters::OUTPUT_POINT_TO_POINT
        | parameters::INPUT_MULTICAST
        | parameters::ALL_PRIORITIES;
    let format = if output.role == Role::Output {
        format!("Assem{}", output.instance)
    } else {
        String::new()
    };
    let configuration = config.with_role(Role::Configuration).next().map_or(1, |it| it.instance);
    let path = path(&[
        Segment::Class(class::ASSEMBLY),
        Segment::Instance(configuration),
        Segment::ConnectionPoint(output.instance),
        Segment::ConnectionPoint(input.instance),
    ]);
    let lines = [
        (
            format!("{:#010X},", application | transport::CLASS_1 | transport::CYCLIC),
            "trigger and transport",
        ),
        (format!("{mask:#010X},"), "connection parameters"),
        (format!("Param1, {}, {format},", output.size), "O->T RPI, size, format"),
        (format!("Param1, {}, Assem{},", input.size, input.instance), "T->O RPI, size, format"),
        (", , , ,".into(), "no configuration data"),
        (
            format!("\"{} {}/{}\", \"\",", kind.name(), output.instance, input.instance),
            "name, help",
        ),
    ];
    let lines: String = lines
        .iter()
        .map(|(fields, comment)| format!("\n        {fields:<36} $ {comment}"))
        .collect();
    format!("{lines}\n        {path}")
}
