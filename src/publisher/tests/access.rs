//! A host's access rules, and its own notifications.

use serde_json::json;

use super::rig::*;
use crate::publisher::{Datastore, Query};
use crate::yang::data::DataTree;
use crate::*;

/// A guest sees no chassis called "secret", and no events.
struct Rules;

impl AccessControl for Rules {
    fn restrict(&self, reader: Reader<'_>, data: &mut DataTree<'_>) -> Result<()> {
        if reader == Reader::User("guest") {
            data.remove("/example-signed:inventory/chassis[name='secret']").unwrap();
        }
        Ok(())
    }

    fn allows(&self, reader: Reader<'_>, stream: &str, _: &DataTree<'_>) -> bool {
        (reader, stream) != (Reader::User("guest"), "links")
    }
}

#[test]
fn the_hosts_rules_apply_to_updates_events_replies_and_filters() {
    let Some(mut rig) = Rig::with(|builder| builder.access_control(Rules)) else { return };
    rig.set(&[("a", "1"), ("secret", "2")]);
    for (user, sees) in [("ops", true), ("guest", false)] {
        let data = rig.subscribe(user, on_inventory("periodic", json!({"period": 100})));
        let events = rig.subscribe(user, json!({"stream": "links"}));
        rig.link_down(1);
        rig.pass(0);
        assert_eq!(rig.take(&data)[0].text.contains("secret"), sees);
        assert_eq!(!rig.take(&events).is_empty(), sees);
        let probe = "/example-signed:inventory[chassis/name='secret']/chassis[name='a']";
        let reply = rig.publisher.retrieve(
            &data.caller,
            &Query::at(Datastore::Operational, probe),
            rig.now,
        );
        assert_eq!(reply.unwrap().root().is_some(), sees);
    }
}

#[test]
fn a_host_publishes_only_its_own_valid_notifications_on_streams_that_exist() {
    let Some(rig) = Rig::new(|_| {}) else { return };
    let session = rig.subscribe("a", json!({"stream": "links"}));
    let event = br#"<link-down xmlns="urn:example:signed"><name>4</name></link-down>"#;
    let forged = br#"{"ietf-subscribed-notifications:subscription-resumed":{"id":1}}"#;
    for (stream, text) in
        [("none", &event[..]), ("links", forged), ("links", b"{\"no:such\":{}}"), ("links", b"")]
    {
        assert!(rig.publisher.publish(stream, text).is_err());
    }
    rig.publisher.publish("links", event).unwrap();
    assert_eq!(links(&rig.take(&session)), [4]);
}

#[test]
fn signature_leaves_are_filled_in_updates_and_events_and_wait_for_the_key() {
    let Some(mut rig) = Rig::new(|_| {}) else { return };
    let data = rig.subscribe("a", on_inventory("periodic", json!({"period": 100})));
    let events = rig.subscribe("a", json!({"stream": "links"}));
    let event = br#"{"example-signed:inventory":{"chassis":[{"name":"a","opened":{"by":"ops"}}]}}"#;
    rig.pass(0);
    rig.publisher.publish("links", event).unwrap();
    let set_broken = |is| rig.key.broken.store(is, std::sync::atomic::Ordering::SeqCst);
    for (session, inner) in [(data, 3), (events, 1)] {
        set_broken(true);
        assert!(session.receiver.take().is_blocked);
        set_broken(false);
        let got = rig.take(&session).remove(0);
        let all = rig.publisher.plugin().verify(got.text.as_bytes()).unwrap().signatures;
        assert!(all.iter().all(|own| own.verdict == Verdict::Valid));
        assert_eq!((got.number, all.len()), (1, 1 + inner));
    }
    assert_eq!(rig.publisher.plugin().counters().failed, 2);
}

#[test]
fn a_message_that_cannot_be_filled_leaves_under_the_envelopes_signature() {
    let Some(mut rig) = Rig::new(|limits| limits.notification_bytes = 600) else { return };
    let too_large = rig.subscribe("a", on_inventory("periodic", json!({"period": 100})));
    let taken = rig.subscribe("a", json!({"stream": "links"}));
    let event =
        br#"{"example-signed:inventory":{"chassis":[{"name":"a","opened":{"stamp":"AAAA"}}]}}"#;
    rig.pass(0);
    rig.publisher.publish("links", event).unwrap();
    for session in [too_large, taken] {
        let got = rig.take(&session).remove(0);
        let report = rig.publisher.plugin().verify(got.text.as_bytes()).unwrap();
        assert_eq!((got.number, report.signatures.len()), (1, 1));
    }
}
