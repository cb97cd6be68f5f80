//! The `softstart` command.

fn main() -> std::process::ExitCode {
    softstart_cli::main()
}
