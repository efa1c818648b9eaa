//! When updates are made.

use std::sync::atomic::Ordering::SeqCst;

use jiff::SignedDuration;
use serde_json::json;

use super::rig::*;
use crate::Encoding;
use crate::publisher::Channel;

#[test]
fn periodic_updates_start_at_once_or_fall_on_the_anchor_and_end_at_the_stop_time() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    rig.pass(130);
    let plain = rig.subscribe("a", on_inventory("periodic", json!({"period": 150})));
    let mut terms =
        on_inventory("periodic", json!({"period": 100, "anchor-time": time(86_400_250)}));
    terms["stop-time"] = json!(time(2900));
    let anchored = rig.subscribe("b", terms);
    rig.pass(5000);
    assert_eq!(times(&rig.take(&plain)), [130, 1630, 3130, 4630]);
    let got = rig.take(&anchored);
    assert_eq!(times(&got), [250, 1250, 2250, 2900]);
    assert_eq!(names(&got)[2..], ["push-update", "completed"]);
}

#[test]
fn a_step_of_the_clock_causes_neither_a_burst_nor_a_silence() {
    for hours in [5, -5] {
        let Some(mut rig) = Rig::new(|_| {}) else { return };
        let session = rig.subscribe("a", on_inventory("periodic", json!({"period": 100})));
        rig.pass(0);
        rig.now += SignedDuration::from_hours(hours);
        rig.pass(2500);
        assert_eq!(rig.take(&session).len(), 4);
    }
}

#[test]
fn subscriptions_that_fall_due_together_share_one_reading() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let all = ["a", "b", "c"]
        .map(|user| rig.subscribe(user, on_inventory("periodic", json!({"period": 100}))));
    rig.inventory.reads.store(0, SeqCst);
    rig.pass(1000);
    assert_eq!(
        (all.map(|own| rig.take(&own).len()), rig.inventory.reads.load(SeqCst)),
        ([2; 3], 2)
    );
}

#[test]
fn dampening_holds_changes_back_and_reports_churn() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let session = rig.subscribe("a", on_inventory("on-change", json!({"dampening-period": 500})));
    rig.pass(500);
    for state in [&[("a", "2"), ("b", "1")][..], &[("a", "1")]] {
        rig.set(state);
        rig.pass(1000);
    }
    rig.pass(20_000);
    rig.set(&[]);
    rig.publisher.data_changed();
    rig.pass(0);
    let got = rig.take(&session);
    assert_eq!(times(&got), [0, 5000, 22_500]);
    assert_eq!(names(&got), ["push-update", "push-change-update", "push-change-update"]);
    for part in [
        "<operation>replace</operation>",
        "chassis=a/card/serial<",
        "<operation>delete</operation>",
        "chassis=b<",
    ] {
        assert!(got[1].text.contains(part), "{part} in {}", got[1].text);
    }
    assert!(got[1].text.contains("<patch-id>0<") && got[2].text.contains("<patch-id>1<"));
}

#[test]
fn a_failing_source_gives_incomplete_updates_and_then_a_new_sync() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let periodic = rig.subscribe("a", on_inventory("periodic", json!({"period": 100})));
    let on_change = rig.subscribe("b", on_inventory("on-change", json!({})));
    for (is_broken, span) in [(false, 500), (true, 2000), (false, 1000)] {
        rig.inventory.is_broken.store(is_broken, SeqCst);
        rig.pass(span);
    }
    let marks = |own| {
        rig.take(own).iter().map(|got| got.text.contains("incomplete-update")).collect::<Vec<_>>()
    };
    assert_eq!(marks(&periodic), [false, true, true, false]);
    assert_eq!(marks(&on_change), [false, true, false]);
}

#[test]
fn a_restconf_subscription_whose_stream_is_never_opened_ends() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let mut caller = rig.open("a").caller;
    caller.channel = Channel::Restconf { streams: String::new(), encoding: Encoding::Json };
    rig.call(&caller, "establish-subscription", json!({"stream": "links"})).unwrap();
    for (span, left) in [(29_999, 1), (1, 0)] {
        rig.pass(span);
        assert_eq!(rig.publisher.engine().subscriptions().iter().count(), left);
    }
}

#[test]
fn a_replay_covers_its_window_and_the_log_is_bounded() {
    let Some(mut rig) = Rig::new(|limits| limits.replay_events = 5) else { return };
    for number in 0..8 {
        rig.link_down(number);
        rig.pass(1000);
    }
    let window = rig.subscribe(
        "a",
        json!({"stream": "links", "replay-start-time": time(3500), "stop-time": time(6000)}),
    );
    let all = rig.subscribe("b", json!({"stream": "links", "replay-start-time": time(0)}));
    rig.pass(0);
    let got = rig.take(&window);
    assert_eq!(
        (links(&got), &names(&got)[3..]),
        (vec![4, 5, 6], &["replay-completed", "completed"][..])
    );
    assert_eq!(times(&got)[..3], [4000, 5000, 6000]);
    assert_eq!(links(&rig.take(&all)), [3, 4, 5, 6, 7]);
}
