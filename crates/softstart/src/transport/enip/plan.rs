//! A device's options, as the scanner takes them.

use std::net::SocketAddrV4;
use std::time::Duration;

use softstart_enip::{
    Client, ConnectionConfig, ElectronicKey, Error, Identity, Network, Rpi, pstx,
};

use crate::Device;
use crate::device::{Key, Listening};

const ASSEMBLY_CLASS: u16 = 4;
const DATA_ATTRIBUTE: u16 = 3;
const POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub device: Device,
    pub client: Client,
}

impl Plan {
    pub fn new(device: &Device, network: &Network, target: SocketAddrV4) -> Self {
        let client = Client::new(network, target).with_timeout(device.timeout());
        let client = match device.spec.enip.bind {
            Some(local) => client.with_bind(local),
            None => client,
        };
        Self { device: device.clone(), client }
    }

    pub fn poll_interval(&self) -> Duration {
        self.device.spec.enip.rpi.unwrap_or(POLL_INTERVAL)
    }

    pub async fn read_inputs(&self) -> Result<[u8; 24], Error> {
        self.read(self.input().0, softstart_enip::Direction::Input).await
    }

    pub async fn read_outputs(&self) -> Result<pstx::Outputs, Error> {
        Ok(pstx::Outputs::from_bytes(
            &self.read(self.output().0, softstart_enip::Direction::Output).await?,
        ))
    }

    /// An assembly of another size than stated is some other device's, and is not decoded.
    async fn read<const N: usize>(
        &self,
        instance: u16,
        direction: softstart_enip::Direction,
    ) -> Result<[u8; N], Error> {
        let data = self.client.get_attribute(ASSEMBLY_CLASS, instance, DATA_ATTRIBUTE).await?;
        let (_, requested) = if direction == softstart_enip::Direction::Input {
            self.input()
        } else {
            self.output()
        };
        let image = data.first_chunk().filter(|_| data.len() == requested.into());
        image.copied().ok_or(Error::WrongSize {
            target: self.client.target(),
            direction,
            requested,
            expected: data.len().try_into().ok(),
        })
    }

    pub fn owner(&self) -> Result<ConnectionConfig, Error> {
        let ((input, input_size), (output, output_size)) = (self.input(), self.output());
        let config = match &self.device.spec.enip.described {
            Some(described) => described.owner.config(),
            None => ConnectionConfig::exclusive_owner(input, input_size, output, output_size)
                .configuration(self.configuration()),
        };
        // The supervisor waits out another owner itself, since it reads the unit anew before each try.
        self.finish(config.ownership_patience(Duration::ZERO))
    }

    /// `None` if a monitor reads by explicit messages.
    pub fn listener(&self) -> Option<Result<ConnectionConfig, Error>> {
        let (spec, (input, size)) = (&self.device.spec.enip, self.input());
        let config = match (spec.listening, &spec.described) {
            (Listening::Explicit, _) => return None,
            (_, Some(described)) => described.listener.config(),
            (Listening::InputOnly, None) => {
                let heartbeat = spec.heartbeat.unwrap_or(pstx::INPUT_ONLY_EXTENDED);
                ConnectionConfig::input_only(input, size, heartbeat)
                    .configuration(self.configuration())
            }
            (Listening::ListenOnly, None) => {
                let heartbeat = spec.heartbeat.unwrap_or(pstx::LISTEN_ONLY_EXTENDED);
                ConnectionConfig::listen_only(input, size, heartbeat)
                    .configuration(self.configuration())
            }
        };
        Some(self.finish(config))
    }

    fn configuration(&self) -> u16 {
        self.device.spec.enip.configuration.unwrap_or(pstx::CONFIGURATION)
    }

    fn input(&self) -> (u16, u16) {
        let spec = &self.device.spec.enip;
        (spec.input.unwrap_or(pstx::INPUT), spec.input_size.unwrap_or(pstx::INPUT_SIZE))
    }

    fn output(&self) -> (u16, u16) {
        let spec = &self.device.spec.enip;
        (spec.output.unwrap_or(pstx::OUTPUT), spec.output_size.unwrap_or(pstx::OUTPUT_SIZE))
    }

    fn finish(&self, config: ConnectionConfig) -> Result<ConnectionConfig, Error> {
        let spec = &self.device.spec.enip;
        let mut config = config
            .rpi(spec.rpi.map_or(Ok(pstx::RPI), Rpi::new)?)
            .io_port(spec.io_port.unwrap_or(softstart_enip::IO_PORT));
        if let Some(multicast) = spec.multicast {
            config = config.multicast(multicast);
        }
        if let Some(dscp) = spec.dscp {
            config = config.dscp(dscp);
        }
        if let Some(Key::Stated { vendor, device_type, product_code, major, minor }) = spec.key {
            let mut key = ElectronicKey::from(
                &Identity::new(vendor, device_type, product_code, "").with_revision(major, minor),
            );
            key.compatible = true;
            config = config.key(key);
        }
        Ok(config)
    }
}
