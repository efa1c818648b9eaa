//! A key that cannot keep up. It really sleeps, and each result holds however much longer it takes.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use serde_json::json;

use super::rig::*;

const SIGNATURE: usize = 20;

/// Five signatures fit into the limit.
fn rig() -> Option<(Rig, Session)> {
    let rig = Rig::new(|limits| limits.queue_age = Duration::from_millis(5 * SIGNATURE as u64))?;
    rig.key.milliseconds.store(SIGNATURE, SeqCst);
    let session = rig.subscribe("a", json!({"stream": "links"}));
    Some((rig, session))
}

#[test]
fn a_subscription_is_suspended_before_its_messages_would_grow_old() {
    let Some((mut rig, session)) = rig() else { return };
    (0..2).for_each(|number| rig.link_down(number));
    assert_eq!(links(&rig.take(&session)), [0, 1]);
    (2..100).for_each(|number| rig.link_down(number));
    let got = rig.take(&session);
    assert!((1..=6).contains(&links(&got).len()), "{:?}", names(&got));
    let last = got.last().unwrap();
    assert!(last.name == "subscription-suspended" && last.text.contains("insufficient-resources"));
    rig.pass(0);
    rig.link_down(100);
    assert_eq!(names(&rig.take(&session))[0], "resumed");
}

#[test]
fn a_burst_before_the_pace_is_known_expires_and_is_counted_and_told() {
    let Some((mut rig, session)) = rig() else { return };
    (0..100).for_each(|number| rig.link_down(number));
    let sent = links(&rig.take(&session));
    assert!(sent.len() <= 11 && sent == Vec::from_iter(0..sent.len() as u32));
    assert_eq!(rig.publisher.counters().lost, 100 - sent.len() as u64);
    rig.pass(0);
    let notice = rig.take(&session).remove(0);
    assert_eq!((notice.number, notice.name.as_str()), (101, "subscription-suspended"));
    assert!(notice.text.contains("insufficient-resources"));
}

#[test]
fn a_replay_waits_for_a_slow_key_and_loses_nothing() {
    let Some((mut rig, _)) = rig() else { return };
    (0..20).for_each(|number| rig.link_down(number));
    rig.pass(10);
    let session = rig.subscribe("b", json!({"stream": "links", "replay-start-time": time(0)}));
    rig.pass(0);
    assert_eq!(links(&rig.take(&session)), Vec::from_iter(0..20));
}

#[test]
fn at_a_stop_the_backlog_gives_way_to_the_last_word() {
    let Some(rig) = Rig::new(|limits| limits.queue_age = Duration::MAX) else { return };
    rig.key.milliseconds.store(200, SeqCst);
    let session = rig.subscribe("a", json!({"stream": "links"}));
    (0..100).for_each(|number| rig.link_down(number));
    rig.publisher.stop(rig.now);
    let got = rig.take(&session);
    assert!(got.len() <= 16 && links(&got).into_iter().eq(0..got.len() as u32 - 1));
    assert_eq!((names(&got).last(), got.last().unwrap().number), (Some(&"terminated"), 101));
    assert_eq!(rig.publisher.counters().lost, 101 - got.len() as u64);
}
