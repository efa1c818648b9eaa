//! The publisher against a plain model of the RFCs, on seeded random trees, filters and changes.
//!
//! `tree`, `filters` and `changes` are the model, and use neither the product nor libyang.
//! `MODEL_SEEDS=10000 cargo test --lib model` tries more cases.

mod changes;
mod examples;
mod filters;
mod server;
mod tree;

use fastrand::Rng;

use self::filters::{Cut, Filter};
use self::server::{Manner, Server};
use self::tree::Node;

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("MODEL_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

/// The first reads its source whole.
fn servers() -> Option<Vec<Server>> {
    [Manner::Whole, Manner::Selective, Manner::Live].into_iter().map(Server::new).collect()
}

fn random_filter(rng: &mut Rng) -> Filter {
    match rng.u8(..15) {
        0 => Filter::None,
        1..8 => Filter::random_subtree(rng),
        _ => Filter::random_xpath(rng),
    }
}

/// What the model says, or for XPath what `whole` does.
fn expected(whole: &Server, data: &Node, filter: &Filter, cut: Cut) -> String {
    filter.expected(data, cut).unwrap_or_else(|| whole.get(filter, cut)).normal_form()
}

fn contents(update: &Node) -> Node {
    assert!(
        update.name == "push-update" && update.child("incomplete-update").is_none(),
        "{update:?}"
    );
    update.child("datastore-contents").cloned().unwrap_or_default()
}

#[test]
fn replies_and_periodic_updates_have_what_the_model_selects() {
    let Some(mut servers) = servers() else { return };
    let mut with_data = 0;
    for seed in seeds(120) {
        let rng = &mut Rng::with_seed(seed);
        let data = Node::random(rng, "");
        let (filter, cut) = (random_filter(rng), Cut::random(rng));
        servers.iter().for_each(|server| server.set(&data, "/"));
        let uncut = expected(&servers[0], &data, &filter, Cut::default());
        let after_cut = expected(&servers[0], &data, &filter, cut);
        with_data += u64::from(!uncut.is_empty());
        for server in &mut servers {
            let case = format!("seed {seed}, {:?}, {filter}, {cut:?}", server.manner);
            assert_eq!(server.get(&filter, Cut::default()).normal_form(), uncut, "{case}");
            assert_eq!(server.get(&filter, cut).normal_form(), after_cut, "{case}");
            let session = server.subscribe(&filter, "periodic", "period", 100);
            assert_eq!(contents(&server.wait(&session, 0)[0]).normal_form(), uncut, "{case}");
            server.close(&session);
        }
    }
    assert!(with_data > seeds(120).end / 2, "most filters must select something");
}

/// Follows a random series of changes with an on-change subscription. `dampening` is in centiseconds.
fn follow_changes(manner: Manner, dampening: u32) {
    let (Some(whole), Some(mut server)) = (Server::new(Manner::Whole), Server::new(manner)) else {
        return;
    };
    let mut edits = 0;
    for seed in seeds(12) {
        let rng = &mut Rng::with_seed(seed << 16 | u64::from(dampening) << 2 | manner as u64);
        let mut data = Node::random(rng, "");
        let filter = if rng.u8(..5) == 0 { Filter::None } else { random_filter(rng) };
        let case = format!("seed {seed}, {filter}");
        server.set(&data, "/");
        let session = server.subscribe(&filter, "on-change", "dampening-period", dampening);
        let mut received = contents(&server.wait(&session, 0)[0]);
        let mut may_resync = false;
        for round in 0..12 {
            for _ in 0..rng.usize(1..6) {
                let before = data.clone();
                let mut steps = changes::change(rng, &mut data);
                data.drop_empty_containers();
                // No patch can name an entry of this top-level list without keys.
                let is_log = |node: &&Node| node.name == "log";
                may_resync |=
                    !data.children.iter().filter(is_log).eq(before.children.iter().filter(is_log));
                if rng.u8(..4) == 0 {
                    steps.truncate(rng.usize(1..4));
                }
                server.set(&data, &if steps.is_empty() { "/".into() } else { steps.concat() });
            }
            let settles = dampening == 0 || round % 3 == 2;
            let until_noticed = if manner == Manner::Live { 0 } else { 1000 };
            let wait = until_noticed + if settles { i64::from(dampening) * 10 } else { 0 };
            for update in server.wait(&session, wait) {
                let Some(changes) = update.child("datastore-changes") else {
                    assert!(may_resync, "{case}: a patch was possible");
                    received = contents(&update);
                    continue;
                };
                for edit in changes.children[0].children.iter().filter(|node| node.name == "edit") {
                    let outcome = changes::apply(edit, &mut received, dampening > 0);
                    assert_eq!(outcome, Ok(()), "{case}, round {round}: {}", edit.to_xml(""));
                    edits += 1;
                }
            }
            if settles {
                whole.set(&data, "/");
                let present = expected(&whole, &data, &filter, Cut::default());
                assert_eq!(received.normal_form(), present, "{case}, round {round}");
                may_resync = false;
            }
        }
        server.close(&session);
    }
    assert!(edits > seeds(12).end, "the changes must reach the subscriptions");
}

#[test]
fn patches_give_the_present_data_of_a_source_that_is_read_whole() {
    follow_changes(Manner::Whole, 0);
    follow_changes(Manner::Whole, 350);
}

#[test]
fn patches_give_the_present_data_of_a_selective_source() {
    follow_changes(Manner::Selective, 0);
    follow_changes(Manner::Selective, 350);
}

#[test]
fn patches_give_the_present_data_of_a_source_that_reports_its_changes() {
    follow_changes(Manner::Live, 0);
    follow_changes(Manner::Live, 350);
}
