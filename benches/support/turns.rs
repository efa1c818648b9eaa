//! Compares a command's whole run with other work, in turns too short for the machine to change.

use std::ffi::OsStr;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

use super::{Command, cores, spell};

const TURN: Duration = Duration::from_millis(100);

/// Runs `yangprov`, and stops it after each turn to give each of `others` one on all cores. Returns
/// the command's seconds and peak MiB, and the others' calls a second. Every turn counts.
pub fn command_among<const N: usize>(
    arguments: &[&dyn AsRef<OsStr>],
    others: [&(dyn Fn() + Sync); N],
) -> (f64, f64, [f64; N]) {
    let mut started = Instant::now();
    let mut seconds = 0.0;
    let mut turns = 0;
    let mut calls = [0; N];
    let mut command = Command::start(arguments);
    let pid = Pid::from_child(&command.child);
    while !command.ends_within(TURN) {
        kill_process(pid, Signal::STOP).unwrap();
        let halted = WaitIdOptions::STOPPED | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        waitid(WaitId::Pid(pid), halted).unwrap();
        seconds += started.elapsed().as_secs_f64();
        for (work, calls) in others.into_iter().zip(&mut calls) {
            *calls += spell(cores(), TURN, work);
        }
        turns += 1;
        started = Instant::now();
        kill_process(pid, Signal::CONT).unwrap();
    }
    let rates = calls.map(|calls| calls as f64 / (TURN * turns).as_secs_f64());
    (seconds + started.elapsed().as_secs_f64(), command.peak, rates)
}
