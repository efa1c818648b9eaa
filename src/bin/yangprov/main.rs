//! The `yangprov` command. It uses only the library's public API.
//!
//! `commands/` has a file or a folder for each subcommand, under its name. Each has a type
//! `Arguments`, whose doc comments are the help, with a method `run`. To add one, write that and
//! list it in `Command` below. No subcommand uses another; what they share is beside `commands/`,
//! where each line of this table uses only the lines below it.
//!
//! | where | job |
//! | --- | --- |
//! | `daemon/` | what `serve` and `gateway` share: the configuration file, the state folder, its key |
//! | `options/` | the groups of flags that several subcommands take, and what is made from them |
//! | `stream/` | input of many messages: the pipeline that uses all cores, lines, UDP-notif |
//! | `kafka/` | the settings for Kafka, and reading and writing topics without loss |
//! | `reports.rs`, `metrics.rs` | a verifier's report as text, and the server for Prometheus |
//! | `files.rs`, `signals.rs` | input and output that a failure never damages, and SIGINT |
//! | `failure.rs` | the error type and the exit status |
//! | `console.rs`, `sync.rs` | lines for the user, and locks |

mod commands;
mod console;
mod daemon;
mod failure;
mod files;
mod kafka;
mod metrics;
mod options;
mod reports;
mod signals;
mod stream;
mod sync;

use std::io::Write;

use clap::{CommandFactory, Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use self::commands::{
    attest, audit, completions, countersign, gateway, hash_password, inspect, keygen, log, man,
    modules, public_key, serve, sign, subscribe, verify,
};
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
