//! Slow receivers, failing signers and large updates.

use std::sync::atomic::Ordering::SeqCst;

use serde_json::json;

use super::rig::*;

fn on_links(rig: &Rig, user: &str) -> Session {
    rig.subscribe(user, json!({"stream": "links"}))
}

#[test]
fn a_slow_receiver_is_suspended_and_resumed_and_holds_up_no_other() {
    let Some(mut rig) = Rig::new(|limits| limits.queue_messages = 3) else { return };
    let (slow, quick, mut got) = (on_links(&rig, "a"), on_links(&rig, "b"), Vec::new());
    for number in 0..50 {
        rig.link_down(number);
        got.extend(rig.take(&quick));
    }
    assert_eq!(links(&got), Vec::from_iter(0..50));

    let mut got = rig.take(&slow);
    rig.pass(0);
    rig.link_down(50);
    got.extend(rig.take(&slow));
    assert_eq!(names(&got)[2..], ["link-down", "suspended", "resumed", "link-down"]);
    assert_eq!(links(&got), [0, 1, 2, 50]);
    assert!(
        got.iter().map(|own| own.number).eq(1..=6) && got[3].text.contains("unsupportable-volume")
    );
    assert_eq!((rig.publisher.counters().suspended, rig.publisher.counters().lost), (1, 0));
}

#[test]
fn a_subscription_that_stays_suspended_is_terminated() {
    let Some(mut rig) = Rig::new(|limits| limits.queue_messages = 1) else { return };
    let session = on_links(&rig, "a");
    (0..2).for_each(|number| rig.link_down(number));
    rig.pass(700_000);
    let got = rig.take(&session);
    assert_eq!(
        (names(&got), times(&got)),
        (vec!["link-down", "suspended", "terminated"], vec![0, 0, 600_000])
    );
    assert!(got[2].text.contains("suspension-timeout"));
}

#[test]
fn a_failing_signer_sends_nothing_and_loses_nothing_silently() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let session = on_links(&rig, "a");
    rig.key.broken.store(true, SeqCst);
    for number in 0..3 {
        rig.link_down(number);
        assert!(rig.take(&session).is_empty());
        rig.pass(100);
    }
    rig.key.broken.store(false, SeqCst);
    let mut got = rig.take(&session);
    rig.pass(0);
    rig.link_down(3);
    got.extend(rig.take(&session));
    assert_eq!(
        (names(&got), links(&got)),
        (vec!["link-down", "suspended", "resumed", "link-down"], vec![0, 3])
    );
    assert!(
        got.iter().map(|own| own.number).eq(1..=4)
            && got[1].text.contains("insufficient-resources")
    );
    assert_eq!(rig.publisher.plugin().counters().failed, 3);
}

#[test]
fn an_event_for_many_receivers_is_signed_once() {
    let Some(rig) = Rig::new(|_| {}) else { return };
    let all: Vec<_> = (0..20).map(|_| on_links(&rig, "a")).collect();
    rig.link_down(7);
    assert!(all.iter().all(|own| links(&rig.take(own)) == [7]));
    assert_eq!(rig.key.calls.load(SeqCst), 1);
}

#[test]
fn no_event_falls_between_replay_and_live() {
    let mut random = fastrand::Rng::with_seed(1);
    let Some(mut rig) = Rig::new(|limits| limits.queue_messages = 8) else { return };
    let mut count = 0;
    for _ in 0..10 {
        rig.pass(10);
        let session = rig.subscribe("a", json!({"stream": "links", "replay-start-time": time(0)}));
        let mut got = Vec::new();
        while links(&got).len() < count as usize || !names(&got).contains(&"replay-completed") {
            for _ in 0..random.u32(..4) {
                rig.link_down(count);
                count += 1;
            }
            rig.pass(0);
            got.extend(rig.take(&session));
            assert!(count < 2000 && !names(&got).contains(&"suspended"));
        }
        assert_eq!(links(&got), Vec::from_iter(0..count));
        rig.publisher.end_session(
            session.caller.session().unwrap(),
            crate::publisher::Ending::Closed,
            rig.now,
        );
    }
    assert!(count > 16);
}

#[test]
fn a_replay_that_the_log_overtakes_says_so() {
    let Some(mut rig) = Rig::new(|limits| (limits.queue_messages, limits.replay_events) = (2, 4))
    else {
        return;
    };
    (0..4).for_each(|number| rig.link_down(number));
    rig.pass(10);
    let session = rig.subscribe("a", json!({"stream": "links", "replay-start-time": time(0)}));
    rig.pass(0);
    (4..10).for_each(|number| rig.link_down(number));
    let mut got = Vec::new();
    for _ in 0..10 {
        got.extend(rig.take(&session));
        rig.pass(0);
    }
    assert_eq!(names(&got)[..4], ["link-down", "link-down", "suspended", "resumed"]);
    assert_eq!(links(&got), [0, 1, 6, 7, 8, 9]);
}

#[test]
fn changes_during_a_suspension_are_sent_after_it() {
    let Some(mut rig) = Rig::new(|limits| limits.queue_messages = 1) else { return };
    let session = rig.subscribe("a", on_inventory("on-change", json!({})));
    rig.pass(0);
    rig.set(&[("a", "2")]);
    rig.pass(3000);
    let mut got = Vec::new();
    for _ in 0..3 {
        got.extend(rig.take(&session));
        rig.pass(1000);
    }
    assert_eq!(names(&got).last(), Some(&"push-change-update"), "{:?}", names(&got));
    assert!(got.last().unwrap().text.contains(">2</serial>"));
}

#[test]
fn an_update_that_outgrows_the_limit_suspends_until_it_fits() {
    let Some(mut rig) = Rig::new(|limits| limits.notification_bytes = 1000) else { return };
    let session = rig.subscribe("a", on_inventory("periodic", json!({"period": 100})));
    for serial in ["1", &"9".repeat(1000), &"9".repeat(1000), "2"] {
        rig.set(&[("a", serial)]);
        rig.pass(999);
    }
    let got = rig.take(&session);
    assert_eq!(names(&got), ["push-update", "suspended", "resumed", "push-update"]);
    assert!(got[1].text.contains("update-too-big"));
}
