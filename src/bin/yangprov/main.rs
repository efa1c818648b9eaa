//! The `yangprov` command. It uses only the library's public API.

mod attest;
mod audit;
mod completions;
mod config_file;
mod countersign;
mod failure;
mod files;
mod gateway;
mod hash_password;
mod inspect;
mod kafka;
mod keygen;
mod lines;
mod log;
mod login;
mod man;
mod metrics;
mod modules;
mod options;
mod pipeline;
mod public_key;
mod rewrite;
mod serve;
mod sign;
mod state;
mod subscribe;
mod verify;
mod yang_dirs;

use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::{CommandFactory, Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use self::failure::{Result, Status};

/// Signs and verifies YANG notifications and data with COSE.
#[derive(Parser)]
#[command(name = "yangprov", version)]
#[command(after_help = "Exit status: 0 done or valid, 1 not valid, 2 unusable input or usage.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// What to log on standard error: off, error, warn, info, debug or trace
    #[arg(long, global = true, value_name = "LEVEL", default_value = "warn", display_order = 100)]
    log_level: LevelFilter,
}

#[derive(Subcommand)]
enum Command {
    /// Make a signing key and its public half
    Keygen(keygen::Arguments),
    /// Write the public half of a private key, such as one in a token or a TPM
    PublicKey(public_key::Arguments),
    /// Sign a document
    Sign(sign::Arguments),
    /// Check the signatures in documents
    Verify(verify::Arguments),
    /// Add a second party's signature to a signed document
    Countersign(countersign::Arguments),
    /// Show a document's signatures and what they cover, without a key
    Inspect(inspect::Arguments),
    /// Publish signed notifications over NETCONF, RESTCONF and UDP-notif
    Serve(serve::Arguments),
    /// Sign the notifications of unchanged devices, over NETCONF and UDP-notif
    Gateway(gateway::Arguments),
    /// Write the provenance modules and their YANG library, for a collector that validates
    Modules(modules::Arguments),
    /// Subscribe to a publisher, and verify each message
    Subscribe(subscribe::Arguments),
    /// Follow a device's attestation stream, and judge each TPM quote
    Attest(attest::Arguments),
    /// Keep a transparency log of signatures, and issue and check its receipts
    #[command(subcommand)]
    Log(log::Command),
    /// Check a whole stream for forgeries, gaps and replays
    Audit(audit::Arguments),
    /// Hash a password for the configuration of serve
    HashPassword(hash_password::Arguments),
    /// Write a shell's completion script
    Completions(completions::Arguments),
    /// Write the man pages
    Man(man::Arguments),
}

fn main() -> ! {
    let cli = Cli::parse();
    let log = tracing_subscriber::fmt().with_max_level(cli.log_level).with_target(false);
    log.with_writer(std::io::stderr).log_internal_errors(false).init();
    let outcome = match cli.command {
        Command::Keygen(arguments) => arguments.run(),
        Command::PublicKey(arguments) => arguments.run(),
        Command::Sign(arguments) => arguments.run(),
        Command::Verify(arguments) => arguments.run(),
        Command::Countersign(arguments) => arguments.run(),
        Command::Inspect(arguments) => arguments.run(),
        Command::Serve(arguments) => on_runtime(arguments.run()),
        Command::Gateway(arguments) => on_runtime(arguments.run()),
        Command::Modules(arguments) => arguments.run(),
        Command::Subscribe(arguments) => on_runtime(arguments.run()),
        Command::Attest(arguments) => on_runtime(arguments.run()),
        Command::Log(command) => command.run(),
        Command::Audit(arguments) => on_runtime(arguments.run()),
        Command::HashPassword(arguments) => arguments.run(),
        Command::Completions(arguments) => arguments.run(Cli::command()),
        Command::Man(arguments) => arguments.run(Cli::command()),
    };
    let status = outcome.unwrap_or_else(|failure| failure.tell());
    _ = std::io::stdout().flush();
    // This skips C's exit handlers. Those of OpenSSL and of a token free what other threads still use.
    signal_hook::low_level::exit(status as i32)
}

fn on_runtime(command: impl Future<Output = Result<Status>>) -> Result<Status> {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(command);
    // A key gets time to close its session, but one that hangs must not keep the process alive.
    runtime.shutdown_timeout(std::time::Duration::from_millis(500));
    outcome
}

/// Completes at SIGINT or SIGTERM. Both are caught from this call on.
fn interrupted() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Prints a line. Unlike `println!` it does not panic when the reader has gone.
fn say(line: impl std::fmt::Display) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// Prints a line on standard error.
fn remark(line: impl std::fmt::Display) {
    _ = writeln!(std::io::stderr(), "yangprov: {line}");
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
