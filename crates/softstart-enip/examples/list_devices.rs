//! Takes stock: asks addresses who is there, then reads each device's inputs without owning it.

mod valve;

use std::error::Error;
use std::net::Ipv4Addr;

use softstart_enip::wire::class;
use softstart_enip::{Adapter, Client, Discovery, Network};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let devices = [valve::start(1)?, valve::start(2)?, valve::start(3)?];

    let network = Network::system();
    let search = Discovery::new(&network).bind(Ipv4Addr::LOCALHOST);
    for found in search.run(devices.iter().map(Adapter::address)).await? {
        let client = Client::new(&network, found.address);
        let inputs = client.get_attribute(class::ASSEMBLY, 100, 3).await?;
        let (name, serial) = (found.identity.product_name, found.identity.serial_number);
        println!("{}  {name}  serial {serial:08X}  inputs {:?}", found.address, &inputs[..]);
    }
    Ok(())
}
