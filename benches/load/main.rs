//! The load benchmarks. Each prints its figures as one JSON object, which `cargo xtask bench` reads.
//! Where CPU or memory is measured, the driver runs in a child process and its peer in this one.

#[cfg(target_os = "linux")]
mod bare_master;
#[cfg(target_os = "linux")]
mod bare_tcp;
#[cfg(target_os = "linux")]
mod bare_udp;
#[cfg(target_os = "linux")]
mod crowded;
#[cfg(target_os = "linux")]
mod history;
#[cfg(target_os = "linux")]
mod masters;
#[cfg(target_os = "linux")]
mod paced;
#[cfg(target_os = "linux")]
mod process;
#[cfg(target_os = "linux")]
mod scanner;
#[cfg(target_os = "linux")]
mod service;
#[cfg(target_os = "linux")]
mod sharing;
#[cfg(target_os = "linux")]
mod stops;
#[cfg(target_os = "linux")]
mod transactions;

#[cfg(target_os = "linux")]
#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    process::allow_many_descriptors()?;
    let figures = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["pty", libmodbus] => transactions::compare(libmodbus, None).await?,
        ["slow-pty", libmodbus] => transactions::compare_slowly(libmodbus).await?,
        ["tcp", libmodbus, count] => transactions::compare(libmodbus, Some(count.parse()?)).await?,
        ["paced"] => paced::line().await?,
        ["crowded"] => crowded::line().await?,
        ["one"] => scanner::one_unit().await?,
        ["units", count, seconds] => scanner::units(count.parse()?, seconds.parse()?).await?,
        ["udp-floor", count, seconds] => bare_udp::floor(count.parse()?, seconds.parse()?).await?,
        ["tcp-floor", count, seconds] => bare_tcp::floor(count.parse()?, seconds.parse()?).await?,
        ["tasks"] => scanner::tasks().await?,
        ["stops"] => stops::under_load().await?,
        ["sharing"] => sharing::stops().await?,
        ["serve", program, count, seconds] => {
            service::measure(program, count.parse()?, seconds.parse()?).await?
        }
        ["history", program, options] => history::measure(program, options).await?,

        // The children of those.
        ["holder", url] => sharing::holder(url).await?,
        ["stopper", ref urls @ ..] => stops::stopper(urls).await?,
        ["master", "bare", target, connections, reads] => {
            bare_master::measure(target, connections.parse()?, reads.parse()?)?
        }
        ["master", stack, target, connections, reads] => {
            masters::measure(stack, target, connections.parse()?, reads.parse()?).await?
        }
        ["controllers", seconds, ref urls @ ..] => {
            scanner::controllers(seconds.parse()?, urls).await?
        }
        ["bare-udp", port, count, seconds] => {
            bare_udp::scan(port.parse()?, count.parse()?, seconds.parse()?)?
        }
        ["bare-tcp", address, count, seconds] => {
            bare_tcp::ask(address, count.parse()?, seconds.parse()?)?
        }
        _ => {
            eprintln!(
                "cargo xtask bench runs the load benchmarks, which benches/load/main.rs lists"
            );
            return Ok(());
        }
    };
    println!("{figures}");
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("the load benchmarks need Linux");
}
