//! What the benchmarks have in common. Each uses some of it.
#![allow(dead_code)]

pub mod samples;
pub mod turns;

use std::time::{Duration, Instant};

/// The seconds for one call of each function. They take turns, so that a busy spell of the machine
/// meets all alike, and the best round of each counts.
pub fn race<const N: usize>(mut all: [&mut dyn FnMut(); N]) -> [f64; N] {
    const ROUNDS: usize = 15;
    const TURN: Duration = Duration::from_millis(15);
    let mut best = [f64::INFINITY; N];
    for _ in 0..ROUNDS {
        for (work, best) in all.iter_mut().zip(&mut best) {
            let started = Instant::now();
            let mut calls = 0;
            while calls < 2 || started.elapsed() < TURN {
                work();
                calls += 1;
            }
            *best = best.min(started.elapsed().as_secs_f64() / f64::from(calls));
        }
    }
    best
}

/// Each cell's least times over several passes through all of them. A busy spell of the machine can
/// outlast one [`race`], and it slows parsing more than it slows hashing.
pub fn over_passes<T, const N: usize>(
    cells: &[T],
    times: impl Fn(&T) -> [f64; N],
) -> Vec<[f64; N]> {
    const PASSES: usize = 4;
    let mut best = vec![[f64::INFINITY; N]; cells.len()];
    for _ in 0..PASSES {
        for (cell, best) in cells.iter().zip(&mut best) {
            for (best, time) in best.iter_mut().zip(times(cell)) {
                *best = best.min(time);
            }
        }
    }
    best
}

/// The calls a second for each count of threads. These too take turns, and the best spell counts.
pub fn rates<const N: usize>(threads: [usize; N], work: impl Fn() + Sync) -> [f64; N] {
    const SPELLS: usize = 6;
    const SPELL: Duration = Duration::from_millis(100);
    let mut best = [0.0_f64; N];
    for (at, threads) in (0..SPELLS).flat_map(|_| threads.into_iter().enumerate()) {
        let calls = spell(threads, SPELL, &work);
        best[at] = best[at].max(calls as f64 / SPELL.as_secs_f64());
    }
    best
}

/// The calls that so many threads finish in this time.
pub fn spell(threads: usize, time: Duration, work: impl Fn() + Sync) -> usize {
    let started = Instant::now();
    let count = || std::iter::repeat_with(&work).take_while(|()| started.elapsed() < time).count();
    std::thread::scope(|scope| {
        let all: Vec<_> = (0..threads).map(|_| scope.spawn(count)).collect();
        all.into_iter().map(|thread| thread.join().unwrap()).sum()
    })
}

fn cores() -> usize {
    std::thread::available_parallelism().unwrap().get()
}

/// The calls a second when all cores share `count` of them. A command's whole run is compared with
/// this, since the best short spell would leave out the machine's busy ones.
pub fn sustained(count: usize, work: impl Fn() + Sync) -> f64 {
    let cores = cores();
    let started = Instant::now();
    std::thread::scope(|scope| {
        for _ in 0..cores {
            scope.spawn(|| {
                for _ in 0..count / cores {
                    work();
                }
            });
        }
    });
    count as f64 / started.elapsed().as_secs_f64()
}

/// Starts a table in Markdown.
pub fn table(title: &str, columns: &str) {
    println!("\n{title}\n\n| {columns} |\n|{}", " --- |".repeat(columns.split('|').count()));
}

/// A line of `/proc/PROCESS/status`, in MiB.
pub fn memory(process: &str, line: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let value = status.lines().find_map(|text| text.strip_prefix(line)?.split_whitespace().nth(1));
    Some(value?.parse::<f64>().ok()? / 1024.0)
}

/// A run of `yangprov`, and its peak resident memory in MiB.
struct Command {
    child: std::process::Child,
    peak: f64,
}

impl Command {
    fn start(arguments: &[&dyn AsRef<std::ffi::OsStr>]) -> Self {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_yangprov"));
        let quiet = std::process::Stdio::null;
        let child = command.args(arguments).stdout(quiet()).stderr(quiet()).spawn().unwrap();
        Self { child, peak: 0.0 }
    }

    fn ends_within(&mut self, time: Duration) -> bool {
        let started = Instant::now();
        while started.elapsed() < time {
            if let Some(status) = self.child.try_wait().unwrap() {
                assert!(status.success());
                return true;
            }
            self.peak = memory(&self.child.id().to_string(), "VmHWM").unwrap_or(self.peak);
            std::thread::sleep(Duration::from_millis(10));
        }
        false
    }
}

/// Runs `yangprov`, and returns its seconds and its peak resident memory in MiB.
pub fn command(arguments: &[&dyn AsRef<std::ffi::OsStr>]) -> (f64, f64) {
    let started = Instant::now();
    let mut command = Command::start(arguments);
    command.ends_within(Duration::MAX);
    (started.elapsed().as_secs_f64(), command.peak)
}
