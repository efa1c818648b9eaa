//! What one user's filters cost is that user's alone.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, OnceLock};

use jiff::SignedDuration;
use serde_json::{Value, json};

use super::rig::*;
use crate::publisher::job::Job;
use crate::publisher::{Channel, Datastore, Query, Reply};
use crate::yang::context::Context;
use crate::yang::data::DataTree;
use crate::*;

/// The one job that is due, which the test holds as a costly filter would.
fn hold(rig: &Rig) -> Job {
    let (_, mut jobs) = rig.publisher.tick(rig.now);
    jobs.retain(|job| matches!(job, Job::Tasks { .. }));
    assert_eq!(jobs.len(), 1);
    jobs.remove(0)
}

fn odd_links() -> Value {
    json!({"stream": "links", "stream-xpath-filter": "/example-signed:link-down[name mod 2 = 1]"})
}

#[test]
fn a_users_slow_update_delays_only_that_user_who_is_told_of_the_gap() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let periodic = || on_inventory("periodic", json!({"period": 100}));
    let slow = rig.subscribe("slow", periodic());
    let job = hold(&rig);
    let other = rig.subscribe("other", periodic());
    let events = rig.subscribe("slow", odd_links());
    rig.link_down(1);
    rig.pass(3500);
    assert_eq!(times(&rig.take(&other)), [0, 1000, 2000, 3000]);
    assert_eq!(links(&rig.take(&events)), [1]);

    rig.publisher.run(job, &|| rig.now);
    rig.pass(0);
    let got = rig.take(&slow);
    assert_eq!(names(&got), ["suspended", "resumed", "push-update", "push-update"]);
    assert!(got[0].text.contains("insufficient-resources"));
    assert_eq!(rig.publisher.counters().skipped, 2);
}

#[test]
fn a_users_slow_event_filter_delays_only_that_user_and_keeps_the_order() {
    let Some(mut rig) = Rig::new(|limits| limits.replay_events = 0) else { return };
    let slow = rig.subscribe("slow", odd_links());
    rig.link_down(0);
    let job = hold(&rig);
    let other = rig.subscribe("other", odd_links());
    (1..200).for_each(|number| rig.link_down(number));
    rig.pass(0);
    let odd = Vec::from_iter((1..200).step_by(2));
    assert_eq!(links(&rig.take(&other)), odd);
    assert!(rig.take(&slow).is_empty() && rig.publisher.has_unfiltered_events());
    rig.publisher.run(job, &|| rig.now);
    rig.pass(0);
    assert_eq!(links(&rig.take(&slow)), odd);
    assert!(!rig.publisher.has_unfiltered_events());
}

#[test]
fn a_filter_that_falls_too_far_behind_is_suspended() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let slow = rig.subscribe("slow", odd_links());
    rig.link_down(1);
    let job = hold(&rig);
    (0..10_000).for_each(|_| rig.link_down(1));
    rig.publisher.run(job, &|| rig.now);
    rig.pass(0);
    rig.link_down(3);
    rig.pass(0);
    let got = rig.take(&slow);
    assert_eq!((names(&got), links(&got)), (vec!["suspended", "resumed", "link-down"], vec![3]));
    assert!(got[0].text.contains("insufficient-resources"));
    assert_eq!(rig.publisher.counters().lost, 10_000);
}

#[test]
fn a_filtered_replay_is_whole_and_ends_before_the_live_events_and_the_stop_time() {
    let Some(mut rig) = Rig::new(|limits| limits.queue_messages = 8) else { return };
    (0..300).for_each(|number| rig.link_down(number));
    rig.pass(10);
    let mut terms = odd_links();
    terms["replay-start-time"] = json!(time(0));
    terms["stop-time"] = json!(time(20));
    let session = rig.subscribe("a", terms);
    (300..304).for_each(|number| rig.link_down(number));
    let mut got = Vec::new();
    for _ in 0..50 {
        rig.pass(10);
        got.extend(rig.take(&session));
    }
    assert_eq!(links(&got), Vec::from_iter((1..304).step_by(2)));
    assert_eq!(names(&got)[150..], ["replay-completed", "link-down", "link-down", "completed"]);
}

#[test]
fn events_that_no_filter_has_seen_at_the_end_are_counted() {
    let Some(rig) = Rig::new(|_| {}) else { return };
    let keeping_up = rig.subscribe("a", odd_links());
    let session = rig.subscribe("slow", odd_links());
    (0..3).for_each(|number| rig.link_down(number * 2));
    // Only the first user's job is run.
    let (_, mut jobs) = rig.publisher.tick(rig.now);
    rig.publisher.run(jobs.remove(0), &|| rig.now);
    (3..5).for_each(|number| rig.link_down(number));
    rig.publisher.stop(rig.now);
    assert_eq!(
        (names(&rig.take(&session)), rig.publisher.counters().lost),
        (vec!["terminated"], 5)
    );
    let got = rig.take(&keeping_up);
    assert_eq!((names(&got), links(&got)), (vec!["link-down", "terminated"], vec![3]));
}

#[test]
fn nothing_that_was_selected_with_the_old_filter_follows_a_modification() {
    for trigger in ["periodic", "on-change"] {
        let Some(mut rig) = Rig::new(|_| {}) else { return };
        rig.set(&[("a", "first"), ("b", "second")]);
        let terms = if trigger == "periodic" { json!({"period": 100}) } else { json!({}) };
        let session = rig.subscribe("a", on_inventory(trigger, terms));
        let job = hold(&rig);
        let input = json!({
            "id": 1u32 << 31,
            "ietf-yang-push:datastore": "ietf-datastores:operational",
            "ietf-yang-push:datastore-xpath-filter": "/example-signed:inventory/chassis[name='b']",
        });
        rig.call(&session.caller, "modify-subscription", input).unwrap();
        rig.publisher.run(job, &|| rig.now);
        rig.pass(0);
        let got = rig.take(&session);
        assert_eq!(names(&got), ["push-update"]);
        assert!(got[0].text.contains("second") && !got[0].text.contains("first"));
    }
}

#[test]
fn a_change_between_the_reply_and_the_first_look_is_reported() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let session = rig.subscribe("a", on_inventory("on-change", json!({"sync-on-start": false})));
    rig.set(&[("a", "2")]);
    rig.pass(0);
    assert_eq!(names(&rig.take(&session)), ["push-change-update"]);

    let filter = "/example-signed:inventory/chassis";
    let input = json!({"id": 1u32 << 31, "ietf-yang-push:datastore-xpath-filter": filter});
    rig.call(&session.caller, "modify-subscription", input).unwrap();
    rig.set(&[("a", "3")]);
    rig.pass(0);
    assert_eq!(names(&rig.take(&session)), ["push-change-update"]);

    let mut caller = session.caller;
    caller.channel = Channel::Restconf { streams: String::new(), encoding: Encoding::Json };
    let terms = on_inventory("on-change", json!({"sync-on-start": false}));
    let Ok(Reply::Leaves(output)) = rig.call(&caller, "establish-subscription", terms) else {
        panic!("it was refused");
    };
    let receiver =
        rig.publisher.open_stream(&caller, &output[1].1[1..], &Default::default()).unwrap();
    rig.set(&[("a", "4")]);
    rig.pass(0);
    assert_eq!(names(&rig.take(&Session { caller, receiver })), ["push-change-update"]);
}

#[test]
fn an_update_that_is_under_way_at_the_stop_time_is_still_sent() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let mut terms = on_inventory("periodic", json!({"period": 100}));
    terms["stop-time"] = json!(time(100));
    let session = rig.subscribe("a", terms);
    let job = hold(&rig);
    rig.pass(200);
    rig.publisher.run(job, &|| rig.now);
    rig.pass(0);
    assert_eq!(names(&rig.take(&session)), ["push-update", "completed"]);
}

#[test]
fn each_user_has_a_quota_of_filter_bytes() {
    let Some(rig) = Rig::new(|limits| limits.filter_bytes = 2500) else { return };
    let filter = |length: usize| json!({"example-signed:link-down": {"name": "x".repeat(length)}});
    let large = || json!({"stream": "links", "stream-subtree-filter": filter(1000)});
    let first = rig.subscribe("a", large());
    let _second = rig.subscribe("a", large());
    let refusal = rig.call(&rig.open("a").caller, "establish-subscription", large()).err().unwrap();
    assert_eq!(
        refusal.app_tag.as_deref(),
        Some("ietf-subscribed-notifications:insufficient-resources")
    );
    let _other = rig.subscribe("b", large());
    let escaped = format!("/example-signed:link-down[name='{}']", "&".repeat(500));
    let terms = json!({"stream": "links", "stream-xpath-filter": escaped});
    assert!(rig.call(&rig.open("c").caller, "establish-subscription", terms).is_err());

    let small = rig.subscribe("a", json!({"stream": "links", "stream-subtree-filter": filter(1)}));
    let modify = |session: &Session, nth: u32| {
        let input = json!({"id": (1u32 << 31) + nth, "stream-subtree-filter": filter(999)});
        rig.call(&session.caller, "modify-subscription", input).is_ok()
    };
    assert_eq!((modify(&first, 0), modify(&small, 3)), (true, false));
}

/// A source and access rules that note whether the publisher was locked while they ran.
#[derive(Default)]
struct Witness {
    publisher: OnceLock<Publisher>,
    was_locked: Mutex<Vec<bool>>,
    panics: std::sync::atomic::AtomicBool,
}

impl Witness {
    fn look(&self) -> Result<()> {
        let is_locked = self.publisher.get().unwrap().0.engine.try_lock().is_err();
        self.was_locked.lock().unwrap().push(is_locked);
        assert!(!self.panics.load(SeqCst), "the host has a fault");
        Ok(())
    }
}

impl DataSource for Arc<Witness> {
    fn load_modules(&self, _: &mut Context) -> Result<()> {
        Ok(())
    }

    fn read(&self, _: &mut DataTree<'_>) -> Result<()> {
        self.look()
    }
}

impl AccessControl for Arc<Witness> {
    fn restrict(&self, _: Reader<'_>, _: &mut DataTree<'_>) -> Result<()> {
        self.look()
    }

    fn allows(&self, reader: Reader<'_>, _: &str, _: &DataTree<'_>) -> bool {
        assert_ne!(reader, Reader::User("unlucky"), "the host has a fault");
        true
    }
}

fn witnessed() -> Option<(Rig, Arc<Witness>)> {
    let witness = Arc::<Witness>::default();
    let rig = Rig::with(|builder| builder.source(witness.clone()).access_control(witness.clone()))?;
    witness.publisher.set(rig.publisher.clone()).unwrap();
    Some((rig, witness))
}

#[test]
fn data_is_read_and_restricted_without_the_lock() {
    let Some((mut rig, witness)) = witnessed() else { return };
    let session = rig.subscribe("a", on_inventory("periodic", json!({"period": 100})));
    let _on_change = rig.subscribe("a", on_inventory("on-change", json!({})));
    rig.pass(2000);
    rig.publisher
        .retrieve(&session.caller, &Query::at(Datastore::Operational, ""), rig.now)
        .unwrap();
    let was_locked = witness.was_locked.lock().unwrap();
    assert!(was_locked.len() > 10 && !was_locked.contains(&true));
}

#[test]
fn a_source_that_panics_gives_incomplete_updates_and_is_asked_again() {
    let Some((mut rig, witness)) = witnessed() else { return };
    let periodic = rig.subscribe("a", on_inventory("periodic", json!({"period": 100})));
    let on_change = rig.subscribe("a", on_inventory("on-change", json!({})));
    for panics in [false, true, false] {
        witness.panics.store(panics, SeqCst);
        rig.pass(0);
        rig.now += SignedDuration::from_secs(1);
    }
    for session in [periodic, on_change] {
        let got = rig.take(&session);
        let marks = Vec::from_iter(got.iter().map(|got| got.text.contains("incomplete-update")));
        assert_eq!(marks, [false, true, false]);
    }
}

#[test]
fn access_rules_that_panic_deny_the_event_to_that_reader_alone() {
    let Some((mut rig, _)) = witnessed() else { return };
    let sessions = ["unlucky", "other"].map(|user| rig.subscribe(user, odd_links()));
    rig.link_down(1);
    rig.pass(0);
    assert_eq!(sessions.map(|session| links(&rig.take(&session))), [vec![], vec![1]]);
}
