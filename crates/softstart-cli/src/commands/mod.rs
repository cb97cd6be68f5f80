//! One module for each command, with its `Args` and its `run`.

pub mod clock;
pub mod info;
pub mod reset;
pub mod run;
pub mod set;
pub mod sim;
pub mod status;
pub mod stop;

use crate::context::Context;
use crate::failure::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    Sim(Box<sim::Args>),
    Status(status::Args),
    Run(run::Args),
    Stop(stop::Args),
    Reset(reset::Args),
    Info(info::Args),
    Set(set::Args),
    Clock(clock::Args),
}

impl Command {
    pub async fn run(self, context: &Context) -> Outcome {
        match self {
            Self::Sim(args) => sim::run(*args, context).await,
            Self::Status(args) => status::run(args, context).await,
            Self::Run(args) => run::run(args, context).await,
            Self::Stop(args) => stop::run(args, context).await,
            Self::Reset(args) => reset::run(args, context).await,
            Self::Info(args) => info::run(args, context).await,
            Self::Set(args) => set::run(args, context).await,
            Self::Clock(args) => clock::run(args, context).await,
        }
    }
}
