//! Each rule by itself. `tests/audit/fleets.rs` tries them together, on signed messages.

use super::*;
use crate::keys::Numbering;
use Finding::*;

const TOP: u32 = u32::MAX;
const SECOND: Micros = 1_000_000;
/// A time on a clock that is set. One that is not counts from 0.
const NOW: i64 = 1_800_000_000;

fn plain((number, second): (u32, i64)) -> Numbered {
    Numbered { number, event_time: Some(second * SECOND), claims: None, subscription: None }
}

fn of_subscription((id, number, second): (u32, u32, i64)) -> Numbered {
    Numbered { subscription: Some(id), ..plain((number, second)) }
}

/// A message of the run that began at the wall time `start`, whose clock has since stepped by `step`.
fn claimed(start: i64, counter: Option<i64>, number: u32, uptime: i64, step: i64) -> Numbered {
    let claims = Claims {
        signed_at: (start + uptime + step) * SECOND,
        run: i128::from(start).to_be_bytes(),
        uptime: uptime * SECOND,
        counter: counter.map(|counter| counter * SECOND),
    };
    Numbered { claims: Some(claims), ..plain((number, start + uptime + step)) }
}

/// Messages of the plugin's own counter, one each ten seconds.
fn counted(start: i64, numbers: impl IntoIterator<Item = u32>) -> Vec<Numbered> {
    numbers
        .into_iter()
        .map(|number| claimed(start, Some(0), number, 10 * i64::from(number), 0))
        .collect()
}

fn run(
    numbering: Option<Numbering>,
    all: impl IntoIterator<Item = Numbered>,
) -> (Vec<Finding>, Counts) {
    let mut sender = Sender::new(numbering, None);
    let mut room = Room::default();
    let mut counts = Counts::default();
    let mut findings = Vec::new();
    for message in all {
        findings.extend(sender.take(&message, &mut room, &mut counts).unwrap().finding);
    }
    let listed = sender.gaps().into_iter().map(|(_, gap)| gap.end().wrapping_sub(*gap.start()) + 1);
    assert_eq!(listed.map(i64::from).sum::<i64>(), counts.missing);
    sender.release(&mut room);
    assert_eq!((room.runs, room.gaps), (0, 0));
    (findings, counts)
}

/// The findings for messages given as number and second, and how many are missing in the end.
fn follow(messages: &[(u32, i64)]) -> (Vec<Finding>, i64) {
    let (findings, counts) = run(None, messages.iter().copied().map(plain));
    (findings, counts.missing)
}

/// What is missing, replayed and backdated in the end.
fn faults(all: impl IntoIterator<Item = Numbered>) -> [i64; 3] {
    let (_, counts) = run(None, all);
    [counts.missing, counts.replays, counts.backdated]
}

#[test]
fn each_kind_of_irregularity_is_told_from_the_others() {
    assert_eq!(follow(&[(7, 1), (8, 2), (9, 2)]), (vec![], 0));
    assert_eq!(follow(&[(7, 1), (11, 2)]), (vec![Gap], 3));
    assert_eq!(follow(&[(7, 1), (11, 5), (9, 3), (9, 3)]), (vec![Gap, Reordered, Replay], 2));
    assert_eq!(follow(&[(8, 2), (7, 1), (9, 3)]), (vec![Reordered], 0));
    assert_eq!(follow(&[(7, 1), (9, 2), (8, 60), (8, 60)]), (vec![Gap, Reordered, Replay], 0));
    assert_eq!(follow(&[(1, 1), (2, 2), (1, 1), (2, 2)]), (vec![Replay, Replay], 0));
    assert_eq!(follow(&[(TOP, 1), (0, 2), (1, 3), (TOP, 1)]), (vec![Wrap, Replay], 0));
    assert_eq!(follow(&[(TOP - 1, 1), (1, 4), (TOP, 2)]), (vec![Wrap, Reordered], 1));
    assert_eq!(follow(&[(900, 1), (1, 2), (2, 3)]), (vec![Restart], 0));
    assert_eq!(follow(&[(900, 1), (0, 2), (1, 3)]), (vec![Restart], 0));
    assert_eq!(follow(&[(900, 1), (4, 5), (1, 2)]), (vec![Restart, Reordered], 2));
    assert_eq!(follow(&[(5, 1), (6, 2), (1, 3), (2, 4)]), (vec![Restart], 0));
    assert_eq!(follow(&[(3_000_000_000, 1), (1, 2)]), (vec![Restart], 0));
    assert_eq!(follow(&[(2, 0), (3, 1), (1, 4), (2, 5), (1, 4)]).0.last(), Some(&Replay));
    assert_eq!(follow(&[(3_000_000_000, 5), (1, 2)]), (vec![Replay], 0));
}

#[test]
fn a_message_from_before_a_restart_is_judged_in_its_own_run() {
    let after = |rest: &[(u32, i64)]| follow(&[&[(500, 1), (502, 3), (1, 10)], rest].concat());
    assert_eq!(after(&[(501, 2), (2, 11)]), (vec![Gap, Restart, Reordered], 0));
    assert_eq!(after(&[(500, 1), (2, 11)]), (vec![Gap, Restart, Replay], 1));
    assert_eq!(after(&[(503, 4), (2, 11)]), (vec![Gap, Restart], 1));
    // A number that would suit the old run does not hide a loss in the new one.
    assert_eq!(follow(&[(1, 1), (2, 2), (1, 3), (3, 5)]), (vec![Restart, Gap], 1));
}

#[test]
fn a_message_that_arrived_is_never_missing() {
    for (what, messages) in [
        ("a swap of the first two", &[(2, NOW + 60), (1, NOW), (3, NOW + 120)][..]),
        ("that, with their times in order", &[(2, NOW), (1, NOW + 60), (3, NOW + 120)]),
        ("that, after a restart", &[(900, 1), (2, 10), (1, 20), (3, 30)]),
        ("a clock step", &[(1, NOW), (2, NOW + 1), (3, NOW - 60), (4, NOW - 59), (5, NOW + 9)]),
        ("a step and a swap", &[(1, NOW), (2, NOW + 1), (4, NOW - 59), (3, NOW - 60)]),
        ("an unset clock", &[(500, NOW), (1, 20), (2, 30), (3, NOW + 90), (4, NOW + 99)]),
        ("that, near the start", &[(5, NOW), (6, NOW + 1), (1, 20), (2, 30), (3, NOW + 90)]),
        ("that, for long", &[(1, NOW), (2, NOW + 1), (1, 20), (2, 30), (3, 40), (4, NOW + 90)]),
        ("that, just below", &[(2, NOW), (3, NOW), (4, NOW), (1, 20), (2, 30), (3, NOW + 90)]),
        ("replayed events", &[(1, NOW), (2, 9), (3, NOW + 1), (4, 10), (5, NOW + 2)]),
        (
            "a restart into the past",
            &[(4, 1000), (5, 1001), (1, 950), (2, 960), (3, 970), (4, 1010)],
        ),
        (
            "an unset clock at a second restart",
            &[(2, NOW), (3, NOW), (1, NOW + 99), (2, NOW + 99), (1, 20), (2, NOW + 300)],
        ),
        (
            "a step at the old run's next number",
            &[(1, 1), (2, 2), (1, 300), (2, 301), (3, 250), (4, 310)],
        ),
        ("a swap across a restart", &[(1, 1), (1, 4), (2, 2), (2, 5)]),
        ("a step, then a restart", &[(8, 1000), (9, 100), (1, 110), (2, 120), (3, 1010)]),
    ] {
        assert_eq!(follow(messages).1, 0, "{what}");
    }
}

#[test]
fn a_restart_into_an_old_gap_does_not_fill_it() {
    assert_eq!(follow(&[(0, 1), (2, 3), (3, 4), (1, 60), (2, 61)]).1, 1);
}

#[test]
fn without_claims_a_time_that_goes_back_is_reported() {
    let of = |messages: &[(u32, i64)]| faults(messages.iter().copied().map(plain));
    assert_eq!(of(&[(1, 9), (2, NOW), (3, 11), (4, 12), (5, NOW + 30)]), [0, 0, 1]);
    assert_eq!(of(&[(1, NOW), (3, NOW + 2), (2, 10)]), [0, 0, 1]);
    assert_eq!(of(&[(1, 20), (2, 17), (3, 22)]), [0, 0, 0]);
    // From a run that the audit has seen, even by less than the slack.
    assert_eq!(of(&[(1, 1), (2, 2), (3, 3), (1, 4), (2, 2), (3, 6)]), [0, 0, 1]);
    assert_eq!(of(&[(1, 1), (2, 2), (3, 3), (1, 4), (3, 3)]), [0, 1, 0]);
    // From the run before, or the running one's after a loss and a step.
    assert_eq!(of(&[(1, 1), (2, 2), (3, 3), (1, 900), (2, 901), (4, 100)]), [0, 0, 1]);
    // Sent ahead of the restart whose gap it fills.
    assert_eq!(of(&[(3, NOW), (4, NOW), (2, 9), (1, NOW + 160), (3, NOW + 180)]), [1, 0, 0]);
    assert_eq!(of(&[(2, NOW), (3, NOW), (1, 9), (2, NOW + 160)]), [0, 0, 1]);
    // The true message comes as well.
    assert_eq!(of(&[(8, NOW), (9, 10), (9, NOW + 1), (10, NOW + 2)]), [0, 1, 1]);
    assert_eq!(of(&[(8, NOW), (900, 10), (9, NOW + 1)]), [0, 1, 0]);
}

#[test]
fn with_claims_a_clock_step_is_no_fault() {
    for counter in [Some(0), None] {
        let message = |number, step| claimed(NOW, counter, number, 10 * i64::from(number), step);
        assert_eq!(faults([message(1, 0), message(2, -3600), message(3, -NOW)]), [0; 3]);
        let boot = |number, step| claimed(0, counter, number, 10 * i64::from(number), step);
        assert_eq!(faults([message(7, 0), boot(1, 0), boot(2, 0), boot(3, NOW + 99)]), [0; 3]);
        assert_eq!(faults([message(7, 0), boot(2, 0), boot(3, NOW + 99)]), [1, 0, 0]);
        // Nor is a restart after a step.
        let later = claimed(NOW - 3500, counter, 1, 1, 0);
        assert_eq!(faults([message(1, 0), message(2, -3600), later]), [0; 3]);
        // Until its clock is set, such a boot may be an old run.
        assert_eq!(faults([message(7, 0), boot(1, 0), boot(2, 0)]), [0, 0, 1]);
    }
}

#[test]
fn with_claims_no_old_message_passes() {
    let old = |numbers| counted(NOW - 61, numbers);
    let new = |numbers| counted(NOW, numbers);
    assert_eq!(faults([new(1..3), old(3..5), new(5..7)].concat()), [2, 0, 1]);
    assert_eq!(faults([new(1..3), old(3..5)].concat()), [0, 0, 1]);
    assert_eq!(faults([new(1..3), old(1..3)].concat()), [0, 0, 1]);
    assert_eq!(faults([old(2..3), new(3..5)].concat()), [2, 0, 0]);
    assert_eq!(faults([new(1..3), vec![plain((3, NOW - 9))]].concat()), [0, 0, 1]);
    assert_eq!(faults([old(1..5), new(1..3), old(3..4)].concat()), [0, 1, 0]);
    assert_eq!(faults([old(3..5), new(1..3)].concat()), [0; 3]);
    // One message ahead of the stream does not let in the rest of its run.
    let last_year = |numbers| counted(NOW - 365 * 86_400, numbers);
    assert_eq!(faults([last_year(1..2), new(1..3), last_year(2..3)].concat()), [0, 0, 1]);
}

#[test]
fn a_run_s_counters_go_on_side_by_side() {
    let message = |counter, number, uptime| claimed(NOW, Some(counter), number, uptime, 0);
    let both = [message(1, 500, 60), message(2, 70, 61), message(1, 501, 62), message(2, 71, 63)];
    assert_eq!(faults(both), [0; 3]);
    assert_eq!(faults([message(1, 500, 60), message(61, 3, 64)]), [2, 0, 0]);
    for step in [-3600, 3600] {
        let after = |counter, number, uptime| claimed(NOW, Some(counter), number, uptime, step);
        let all = [message(1, 500, 60), after(1, 501, 61), after(2, 70, 62), after(63, 1, 64)];
        assert_eq!(faults(all), [0; 3]);
    }
}

#[test]
fn short_sessions_do_not_crowd_out_a_long_one() {
    let message = |counter, number, uptime| claimed(NOW, Some(counter), number, uptime, 0);
    let short = |count| (0..count).map(move |at| message(10 + at, 1, 10 + at));
    let around = |count, last| {
        let first = [message(0, 1, 1), message(2, 1, 3)];
        faults(first.into_iter().chain(short(count)).chain([message(2, last, 9000)]))
    };
    assert_eq!((around(4000, 2), around(4000, 3)), ([0; 3], [1, 0, 0]));
    // It is forgotten in the end, and then what it had sent is not missing.
    assert_eq!(around(4100, 2), [0; 3]);
}

#[test]
fn an_old_subscription_or_line_card_is_reported() {
    let all = [(1, 7, NOW), (2, 1, NOW - 600), (3, 1, 9), (1, 8, NOW + 1)].map(of_subscription);
    assert_eq!(run(Some(Numbering::Subscription), all).0, [Backdated]);
    let mut room = Room::default();
    let mut counts = Counts::default();
    let mut first = Sender::new(None, None);
    first.take(&plain((7, NOW)), &mut room, &mut counts);
    for (times, backdated) in [(&[NOW - 600][..], 0), (&[9, NOW], 0), (&[9, 10], 1)] {
        let mut card = Sender::new(None, Some(&first));
        let mut counts = Counts::default();
        for (number, time) in (5..).zip(times) {
            card.take(&plain((number, *time)), &mut room, &mut counts);
        }
        assert_eq!(counts, Counts { backdated, ..Counts::default() }, "{times:?}");
    }
    // A card that was up before the audit, and sets its clock, has not restarted.
    let mut card = Sender::new(None, Some(&first));
    let mut counts = Counts::default();
    for (number, step) in [(70, -7200), (71, 0)] {
        card.take(&claimed(NOW - 70, Some(0), number, number.into(), step), &mut room, &mut counts);
    }
    assert_eq!(counts, Counts::default());
}

#[test]
fn a_host_s_counter_may_restart_within_a_run_or_outlive_it() {
    let one = |n, time| claimed(NOW, None, n, time, 0);
    let other = |n| claimed(NOW + 50, None, n, 1, 0);
    assert_eq!(faults([one(70, 10), one(1, 20), one(2, 30), one(70, 10)]), [0, 1, 0]);
    assert_eq!(faults([one(70, 10), other(71)]), [0; 3]);
    assert_eq!(faults([one(70, 10), other(73)]), [2, 0, 0]);
    assert_eq!(faults([one(70, 10), claimed(NOW + 5, None, 73, 30, 0)]), [2, 0, 0]);
    assert_eq!(faults([one(70, 10), other(72), one(71, 11)]), [0; 3]);
    assert_eq!(faults([one(70, 10), other(71), other(73), one(71, 11), one(72, 12)]), [1, 0, 0]);
}

#[test]
fn numbering_by_subscription_is_learned_from_proof() {
    let of = |messages: &[(u32, u32, i64)]| faults(messages.iter().copied().map(of_subscription));
    assert_eq!(of(&[(1, 5, 0), (2, 5, 0)]), [0; 3]);
    for (one, other) in [(5, 5), (5000, 17), (30, 17), (17, 5000)] {
        for (tick, lag) in [(2, 1), (60, 0), (60, 30), (60, -10)] {
            let turn = |at: u32| {
                let time = tick * i64::from(at);
                [(1, one + at, time), (2, other + at, time + lag)]
            };
            let mut all: Vec<_> = (0..5).flat_map(turn).collect();
            assert_eq!(of(&all), [0; 3], "{all:?}");
            all.remove(6);
            assert_eq!(of(&all), [1, 0, 0], "{all:?}");
        }
    }
}

#[test]
fn no_guess_hides_a_loss() {
    let of = |messages: &[(u32, u32, i64)]| faults(messages.iter().copied().map(of_subscription));
    // Each subscription by itself is whole.
    assert_eq!(of(&[(1, 1, 1), (1, 2, 2), (2, 4, 4), (2, 5, 5)]), [1, 0, 0]);
    // Times that are a little out of order, and a carrier that makes the most of it.
    assert_eq!(of(&[(1, 1, 10), (2, 5, 10), (1, 2, 11), (1, 3, 12), (2, 6, 13)]), [1, 0, 0]);
    // Restarts that bring new subscriptions prove nothing, and nor do old messages.
    assert_eq!(of(&[(1, 1, 1), (2, 1, 20), (3, 1, 40), (4, 3, 60)]), [1, 0, 0]);
    assert_eq!(of(&[(1, 8, NOW), (9, 8, 1), (9, 9, 2), (2, 10, NOW + 2)])[1], 1);
}

#[test]
fn a_numbering_that_is_set_is_never_learned_away() {
    let all = [(1, 5, 0), (2, 5, 0), (1, 6, 1), (2, 6, 1)].map(of_subscription);
    assert_eq!(run(Some(Numbering::Host), all).1.replays, 2);
    assert_eq!(run(Some(Numbering::Subscription), all), (vec![], Counts::default()));
}

#[test]
fn a_shuffled_stream_gives_exactly_its_losses_and_replays() {
    let mut random = fastrand::Rng::with_seed(9);
    for _ in 0..200 {
        let first = TOP - random.u32(..400);
        let mut all: Vec<_> = (0..300).map(|at| (first.wrapping_add(at), i64::from(at))).collect();
        let lost = random.usize(..20);
        let replayed = random.usize(..5);
        for _ in 0..lost {
            all.remove(random.usize(1..all.len() - 1));
        }
        for near in all.chunks_mut(8) {
            random.shuffle(near);
        }
        for _ in 0..replayed {
            all.push(all[random.usize(..all.len())]);
        }
        assert_eq!(faults(all.into_iter().map(plain)), [lost as i64, replayed as i64, 0]);
    }
}

#[test]
fn only_so_many_gaps_and_runs_are_remembered() {
    let mut sender = Sender::new(None, None);
    let mut room = Room::default();
    let mut counts = Counts::default();
    let gaps = (0..10_000).map(|at| (2 * at + 1, 0));
    for message in gaps.chain((1..1000).map(|second| (1, second))).map(plain) {
        sender.take(&message, &mut room, &mut counts);
        assert!(room.gaps <= 4096 && room.runs <= 64);
    }
    assert_eq!((counts.missing, counts.restarts), (9999, 999));
}
