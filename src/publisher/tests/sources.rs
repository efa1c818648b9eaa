//! What a selective source is asked for, and how the changes that it reports are sent.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::rig::*;
use crate::publisher::{Datastore, Query};
use crate::yang::context::Context;
use crate::yang::data::DataTree;
use crate::*;

const LIST: &str = "/ietf-interfaces:interfaces/interface";

/// A hundred interfaces with a description each.
#[derive(Default)]
struct Ports {
    descriptions: Mutex<BTreeMap<String, String>>,
    sender: Mutex<Option<ChangeSender>>,
    is_broken: AtomicBool,
    /// The name of an interface that changes just after the next reading.
    changes_next: Mutex<Option<&'static str>>,
    /// How many entries each reading gave, unless it gave none.
    readings: Mutex<Vec<usize>>,
}

impl Ports {
    fn change(&self, name: &str, description: Option<&str>) {
        let mut descriptions = self.descriptions.lock().unwrap();
        match description {
            Some(text) => descriptions.insert(name.into(), text.into()),
            None => descriptions.remove(name),
        };
        if let Some(sender) = &*self.sender.lock().unwrap() {
            sender.changed(&format!("{LIST}[name='{name}']"));
        }
    }

    fn readings(&self) -> Vec<usize> {
        std::mem::take(&mut self.readings.lock().unwrap())
    }
}

impl DataSource for Arc<Ports> {
    fn load_modules(&self, context: &mut Context) -> Result<()> {
        Interfaces::default().load_modules(context)
    }

    fn read(&self, tree: &mut DataTree<'_>) -> Result<()> {
        self.read_wanted(&Wanted::everything(), tree)
    }

    fn is_selective(&self) -> bool {
        true
    }

    fn read_wanted(&self, wanted: &Wanted, tree: &mut DataTree<'_>) -> Result<()> {
        let entries = wanted.entries(LIST);
        let mut count = 0;
        for (name, text) in &*self.descriptions.lock().unwrap() {
            if entries.as_ref().is_none_or(|entries| entries.iter().any(|keys| keys[0] == *name)) {
                tree.new_path(&format!("{LIST}[name='{name}']/description"), Some(text), false)
                    .unwrap();
                count += 1;
            }
        }
        self.readings.lock().unwrap().extend((count > 0).then_some(count));
        if let Some(name) = self.changes_next.lock().unwrap().take() {
            self.change(name, Some("late"));
        }
        if self.is_broken.load(SeqCst) {
            return Err(Error::new(ErrorKind::Io, "the line card does not answer"));
        }
        Ok(())
    }

    fn watch(&self, changes: ChangeSender) {
        *self.sender.lock().unwrap() = Some(changes);
    }
}

fn with(more: impl FnOnce(PublisherBuilder) -> PublisherBuilder) -> Option<(Rig, Arc<Ports>)> {
    let ports = Arc::<Ports>::default();
    (0..100).for_each(|number| ports.change(&format!("e{number}"), Some("old")));
    let rig = Rig::with(|builder| more(builder.source(Arc::clone(&ports))))?;
    Some((rig, ports))
}

fn terms(kind: &str, filter: Value, trigger: &str) -> Value {
    let parameters = if trigger == "periodic" { json!({"period": 100}) } else { json!({}) };
    json!({
        "ietf-yang-push:datastore": "ietf-datastores:operational",
        format!("ietf-yang-push:datastore-{kind}-filter"): filter,
        format!("ietf-yang-push:{trigger}"): parameters,
    })
}

/// An on-change subscription to all the interfaces that has had its first update.
fn watching(rig: &mut Rig, ports: &Ports) -> Session {
    let session = rig.subscribe("a", terms("xpath", json!(LIST), "on-change"));
    rig.pass(0);
    assert_eq!(names(&rig.take(&session)), ["push-update"]);
    ports.readings();
    session
}

#[test]
fn a_source_is_asked_only_for_the_entries_that_a_filter_can_select() {
    let Some((mut rig, ports)) = with(|builder| builder) else { return };
    let xpath = |rest: &str| ("xpath", json!(format!("{LIST}{rest}")));
    let subtree =
        |entries| ("subtree", json!({"ietf-interfaces:interfaces": {"interface": entries}}));
    for ((kind, filter), read, selected) in [
        (xpath("[name='e7']"), 1, 1),
        (xpath("[name=\"e7\"]/description"), 1, 1),
        (xpath("[name='e7' or name='e8'][description='old']"), 2, 2),
        (xpath(&format!("[name='e7'] | {LIST}[name='e9']/*")), 2, 2),
        (xpath("[name='e7' or description='new']"), 100, 1),
        (xpath("[name!='e7']"), 100, 99),
        (xpath("[2]"), 100, 1),
        (xpath("[name='e7']/../interface[name='e8']"), 100, 1),
        (subtree(json!([{"name": "e7"}])), 1, 1),
        (subtree(json!([{"name": "e7", "description": "old"}])), 1, 1),
        (subtree(json!([{"description": "old"}])), 100, 100),
    ] {
        let session = rig.subscribe("a", terms(kind, filter.clone(), "periodic"));
        rig.pass(0);
        assert_eq!(ports.readings(), [read, read], "{filter}");
        assert_eq!(rig.take(&session)[0].text.matches(">old<").count(), selected, "{filter}");
        let id = session.caller.session().unwrap();
        rig.publisher.end_session(id, crate::publisher::Ending::Closed, rig.now);
    }
    let caller = rig.open("a").caller;
    for (path, readings) in
        [(format!("{LIST}[name='e7']"), vec![1]), ("/example-signed:inventory".into(), vec![])]
    {
        rig.publisher
            .retrieve(&caller, &Query::at(Datastore::Operational, &path), rig.now)
            .unwrap();
        assert_eq!(ports.readings(), readings);
    }
}

#[test]
fn a_reported_change_is_sent_at_once_from_its_own_entry_and_nothing_is_polled() {
    let Some((mut rig, ports)) = with(|builder| builder) else { return };
    let session = watching(&mut rig, &ports);
    rig.pass(10_500);
    assert_eq!(ports.readings(), [0; 0]);
    let polls_of_the_other_source = rig.inventory.reads.load(SeqCst);
    for (name, description, edit) in [
        (
            "e7",
            Some("new"),
            "replace</operation><target>/ietf-interfaces:interfaces/interface=e7/description<",
        ),
        ("x", Some("new"), "create</operation><target>/ietf-interfaces:interfaces/interface=x<"),
        ("e8", None, "delete</operation><target>/ietf-interfaces:interfaces/interface=e8<"),
    ] {
        ports.change(name, description);
        rig.pass(0);
        let got = rig.take(&session);
        assert!(got.len() == 1 && got[0].text.contains(edit), "{got:?}");
        assert_eq!((got[0].at, got[0].text.matches("<edit>").count()), (10_500, 1));
    }
    assert_eq!(ports.readings(), [1, 1]);
    assert_eq!(rig.inventory.reads.load(SeqCst), polls_of_the_other_source);
}

#[test]
fn a_source_that_stops_watching_is_polled() {
    let Some((mut rig, ports)) = with(|builder| builder) else { return };
    let session = watching(&mut rig, &ports);
    ports.sender.lock().unwrap().take();
    rig.pass(500);
    ports.change("e7", Some("new"));
    rig.pass(1000);
    assert_eq!(times(&rig.take(&session)), [1000]);
}

#[test]
fn a_report_that_names_nothing_known_or_too_much_has_everything_read() {
    let Some((mut rig, ports)) = with(|builder| builder) else { return };
    let session = watching(&mut rig, &ports);
    let sender = ports.sender.lock().unwrap().clone().unwrap();
    let many = Vec::from_iter((0..5000).map(|number| format!("{LIST}[name='z{number}']")));
    for paths in
        [vec!["/".into()], vec!["/no:such".into()], vec!["][".into()], vec![LIST.into()], many]
    {
        ports.descriptions.lock().unwrap().get_mut("e7").unwrap().push('x');
        paths.iter().for_each(|path: &String| sender.changed(path));
        rig.pass(0);
        assert_eq!(names(&rig.take(&session)), ["push-change-update"], "{}", paths[0]);
    }
    assert!(!sender.is_closed());
    drop(rig);
    assert!(sender.is_closed());
}

#[test]
fn no_change_is_lost_around_a_failure() {
    let Some((mut rig, ports)) = with(|builder| builder) else { return };
    let session = watching(&mut rig, &ports);
    ports.is_broken.store(true, SeqCst);
    *ports.changes_next.lock().unwrap() = Some("e2");
    ports.change("e1", Some("new"));
    rig.pass(0);
    ports.is_broken.store(false, SeqCst);
    *ports.changes_next.lock().unwrap() = Some("e3");
    rig.pass(1000);
    let got = rig.take(&session);
    assert_eq!(names(&got), ["push-update", "push-update", "push-change-update"]);
    assert!(got[0].text.contains("incomplete-update"));
    assert!(got[1].text.contains(">new<") && got[1].text.contains(">late<"));
    assert!(got[2].text.contains("interface=e3/description<"));
}

#[test]
fn a_node_is_not_taken_for_deleted_because_its_source_stopped_watching() {
    let Some((mut rig, ports)) = with(|builder| builder) else { return };
    let session = watching(&mut rig, &ports);
    ports.change("e7", Some("new"));
    let (_, jobs) = rig.publisher.tick(rig.now);
    ports.sender.lock().unwrap().take();
    jobs.into_iter().for_each(|job| rig.publisher.run(job, &|| rig.now));
    rig.pass(0);
    let got = rig.take(&session);
    assert!(got.len() == 1 && got[0].text.contains(">replace<"), "{got:?}");
}

/// Hides one interface once it is told to.
#[derive(Clone, Default)]
struct Revocable(Arc<AtomicBool>);

impl AccessControl for Revocable {
    fn restrict(&self, _: Reader<'_>, data: &mut DataTree<'_>) -> Result<()> {
        if self.0.load(SeqCst) {
            data.remove(&format!("{LIST}[name='e7']")).unwrap();
        }
        Ok(())
    }

    fn allows(&self, _: Reader<'_>, _: &str, _: &DataTree<'_>) -> bool {
        true
    }
}

#[test]
fn a_dampened_change_is_not_sent_once_the_rules_forbid_it() {
    let rules = Revocable::default();
    let Some((mut rig, ports)) = with(|builder| builder.access_control(rules.clone())) else {
        return;
    };
    let mut terms = terms("xpath", json!(LIST), "on-change");
    terms["ietf-yang-push:on-change"] = json!({"dampening-period": 50});
    let session = rig.subscribe("a", terms);
    rig.pass(100);
    ports.change("e7", Some("secret"));
    rig.pass(100);
    rules.0.store(true, SeqCst);
    rig.pass(400);
    let got = rig.take(&session);
    assert!(got[1].text.contains(">delete<") && !got[1].text.contains("secret"));
}

struct NoRules {
    goes_by_path: bool,
}

impl AccessControl for NoRules {
    fn restrict(&self, _: Reader<'_>, _: &mut DataTree<'_>) -> Result<()> {
        Ok(())
    }

    fn allows(&self, _: Reader<'_>, _: &str, _: &DataTree<'_>) -> bool {
        true
    }

    fn goes_by_path(&self) -> bool {
        self.goes_by_path
    }
}

#[test]
fn access_rules_see_all_the_data_at_each_poll_unless_they_go_by_path() {
    for (goes_by_path, readings) in [(false, vec![100; 4]), (true, vec![1; 2])] {
        let Some((mut rig, ports)) =
            with(|builder| builder.access_control(NoRules { goes_by_path }))
        else {
            return;
        };
        let _session =
            rig.subscribe("a", terms("xpath", json!(format!("{LIST}[name='e7']")), "on-change"));
        rig.pass(2500);
        assert_eq!(ports.readings(), readings);
    }
}

#[test]
fn a_source_that_is_not_selective_finds_all_the_data_of_those_before_it() {
    let Some((mut rig, ports)) = with(|builder| builder.source(Arc::<Inventory>::default())) else {
        return;
    };
    let session =
        rig.subscribe("a", terms("xpath", json!(format!("{LIST}[name='e7']")), "on-change"));
    rig.pass(100);
    ports.change("e7", Some("new"));
    rig.pass(0);
    assert_eq!((ports.readings(), times(&rig.take(&session))), (vec![100; 3], vec![0, 100]));
}
