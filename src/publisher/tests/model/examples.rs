//! Cases whose right values are written out, so that they do not rest on the model.

use super::filters::{Cut, Filter};
use super::server::{Manner, Server};
use super::tree::{MODULE, NAMESPACE, Node};
use crate::Encoding;
use crate::publisher::{Datastore, Query};
use crate::schema::{Data, Parse};
use crate::yang::data::{Data as _, DataFormat, DataParserFlags, DataTree, DataValidationFlags};

fn top(xml: &str) -> Node {
    Node::from_xml(&format!("<top>{xml}</top>"))
}

#[test]
fn filters_keep_entries_whole_and_apart() {
    let Some(server) = Server::new(Manner::Whole) else { return };
    let subtree = |xml| Filter::subtree(&format!("<top xmlns='{NAMESPACE}'>{xml}</top>"));
    let xpath = |rest| Filter::XPath(format!("/{MODULE}:top{rest}"));
    let items = "<item><name>a</name></item><item><name>b</name></item>";
    let event = "<event><size>1</size><sample>2</sample><sample>2</sample></event>";
    let history = format!("<history>{event}{event}</history>");
    let sizes = "<history><event><size>1</size></event><event><size>1</size></event></history>";
    server.set(&top(&format!("{items}<item><name>c</name></item>{history}")), "/");
    let cut = |depth, config| Cut { depth, config };
    for (filter, cut, reply) in [
        (subtree(items), cut(None, None), items),
        (subtree("<history><event><size/><sample/></event></history>"), cut(None, None), &history),
        (xpath(""), cut(None, Some(false)), &history),
        (xpath("/history"), cut(Some(10), None), &history),
        (xpath("/history"), cut(Some(2), None), "<history><event/><event/></history>"),
        (xpath("/history/event/*"), cut(None, None), &history),
        (xpath("//size"), cut(None, None), sizes),
        (xpath("/history | //example-model:size"), cut(Some(1), None), sizes),
    ] {
        assert_eq!(server.get(&filter, cut).normal_form(), top(reply).normal_form(), "{filter}");
    }
}

#[test]
fn a_patch_has_no_more_edits_than_are_needed() {
    let Some(mut server) = Server::new(Manner::Live) else { return };
    let steps = |all: [u8; 4]| all.map(|step| format!("<step>{step}</step>")).concat();
    let peers = |all: [u8; 2]| all.map(|id| format!("<peer><id>{id}</id></peer>")).concat();
    let rule = |sample| format!("<rule><name>a</name><sample>{sample}</sample></rule>");
    for (old, new, edits) in [
        (steps([1, 2, 3, 4]), steps([2, 3, 4, 1]), vec!["move step=1"]),
        (steps([1, 2, 3, 4]), steps([4, 1, 2, 3]), vec!["move step=4"]),
        (peers([1, 2]), peers([2, 1]), vec![]),
        (rule(1), rule(2), vec!["replace rule=a"]),
    ] {
        server.set(&top(&old), "/");
        let session = server.subscribe(&Filter::None, "on-change", "dampening-period", 0);
        server.wait(&session, 0);
        server.set(&top(&new), "/example-model:top");
        let mut got = Vec::new();
        for update in server.wait(&session, 0) {
            for edit in &update.child("datastore-changes").unwrap().children[0].children[1..] {
                let text = |name| &edit.child(name).unwrap().value;
                let target = text("target").trim_start_matches("/example-model:top/");
                got.push(format!("{} {target}", text("operation")));
            }
        }
        assert_eq!(got, edits);
        server.close(&session);
    }
}

#[test]
fn the_node_after_a_top_level_list_is_copied_even_in_anydata() {
    let Some(mut server) = Server::new(Manner::Whole) else { return };
    let data = Node::from_xml("<slot><id>1</id></slot><log><size>1</size></log>");
    server.set(&data, "/");
    let session = server.subscribe(&Filter::None, "on-change", "dampening-period", 0);
    let update = &server.wait(&session, 0)[0];
    assert_eq!(update.child("datastore-contents").unwrap().children, data.children);

    let event = br#"{"ietf-yang-push:push-update": {"datastore-contents":
        {"example-model:slot": [{"id": 1}], "example-model:log": [{"size": 1}]}}}"#;
    let schema = server.rig.publisher.schema();
    let event = Data::parse(schema, event, Encoding::Json, Parse::Notification).unwrap();
    let mut merged = event.empty();
    merged.set("/ietf-yang-push:push-update/id", 1).unwrap();
    merged.merge(event.copy().unwrap()).unwrap();
    let held = merged.root().unwrap().child("datastore-contents").unwrap();
    assert_eq!(Vec::from_iter(held.children().map(|node| node.name())), ["slot", "log"]);
}

/// In quadratic time this would not end within any test run.
#[test]
fn a_selection_of_very_many_entries_is_copied() {
    const COUNT: usize = 50_000;
    let Some(server) = Server::new(Manner::Whole) else { return };
    let items = (0..COUNT).map(|name| format!("<item><name>{name}</name><note>up</note></item>"));
    let events = "<event><note>up</note></event>".repeat(COUNT);
    let items: String = items.collect();
    // The crate for libyang 2 needs a NUL at the end, and that for libyang 5 refuses one.
    let end = if cfg!(libyang5) { "" } else { "\0" };
    let xml = format!("<top xmlns='{NAMESPACE}'>{items}<history>{events}</history></top>{end}");
    let mut data = Data::new(server.rig.publisher.schema());
    data.lend(|tree| {
        let (parse, validate) = (DataParserFlags::NO_VALIDATION, DataValidationFlags::empty());
        *tree =
            DataTree::parse_string(tree.context(), &xml, DataFormat::XML, parse, validate).unwrap();
    });
    let leaves = Query::at(
        Datastore::Operational,
        "/example-model:top/item/note | /example-model:top/history/event/note",
    );
    let state = Query { config: Some(false), ..Query::at(Datastore::Operational, "") };
    for query in [state, leaves] {
        let reply = query.apply(&data).unwrap();
        let top = reply.root().unwrap();
        assert_eq!(top.all("item").count(), COUNT);
        assert_eq!(top.child("history").unwrap().children().count(), COUNT);
    }
}
