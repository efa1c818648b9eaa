//! A publisher whose source has a plain tree, and a client that gets plain trees back.

use std::sync::{Arc, Mutex};

use serde_json::json;

use super::filters::{Cut, Filter};
use super::tree::*;
use crate::publisher::tests::rig::{Rig, Session};
use crate::publisher::{Ending, Reply};
use crate::schema::{Data, Parse};
use crate::yang::context::Context;
use crate::yang::data::DataTree;
use crate::*;

const IETF: &str = "urn:ietf:params:xml:ns:yang:ietf";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manner {
    /// It has only the required methods.
    Whole,
    /// It gives the least that `Wanted` allows.
    Selective,
    /// It also reports its changes.
    Live,
}

#[derive(Default)]
struct Store {
    data: Mutex<Node>,
    sender: Mutex<Option<ChangeSender>>,
}

struct Whole(Arc<Store>);

impl DataSource for Whole {
    fn load_modules(&self, context: &mut Context) -> Result<()> {
        context.load_module(MODULE, None, &[]).unwrap();
        Ok(())
    }

    fn read(&self, tree: &mut DataTree<'_>) -> Result<()> {
        write(&self.0.data.lock().unwrap(), ("", ""), None, tree);
        Ok(())
    }
}

struct Selective(Whole, Manner);

impl DataSource for Selective {
    fn load_modules(&self, context: &mut Context) -> Result<()> {
        self.0.load_modules(context)
    }

    fn read(&self, _: &mut DataTree<'_>) -> Result<()> {
        panic!("a selective source is told what is wanted");
    }

    fn is_selective(&self) -> bool {
        true
    }

    fn read_wanted(&self, wanted: &Wanted, tree: &mut DataTree<'_>) -> Result<()> {
        write(&self.0.0.data.lock().unwrap(), ("", ""), Some(wanted), tree);
        Ok(())
    }

    fn watch(&self, changes: ChangeSender) {
        if self.1 == Manner::Live {
            *self.0.0.sender.lock().unwrap() = Some(changes);
        }
    }
}

/// `paths` are those of `parent` in the data and in the schema.
fn write(parent: &Node, paths: (&str, &str), wanted: Option<&Wanted>, tree: &mut DataTree<'_>) {
    for (index, node) in parent.children.iter().enumerate().skip(keys(&parent.name).len()) {
        let path = format!("{}{}", paths.0, parent.step_to(index));
        let in_schema = format!("{}{}", paths.1, parent.step_to_all(&node.name));
        let is_wanted = |wanted: &Wanted| {
            let is_named =
                |entries: Vec<&[String]>| entries.iter().any(|keys| *keys == node.key_values());
            wanted.includes(&in_schema) && wanted.entries(&in_schema).is_none_or(is_named)
        };
        if !wanted.is_none_or(is_wanted) {
            continue;
        }
        if kind(&node.name) != Kind::Container {
            tree.new_path(&path, has_value(&node.name).then_some(&node.value), false).unwrap();
        }
        write(node, (&path, &in_schema), wanted, tree);
    }
}

pub struct Server {
    pub manner: Manner,
    pub rig: Rig,
    store: Arc<Store>,
    client: Session,
}

impl Server {
    pub fn new(manner: Manner) -> Option<Self> {
        let store = Arc::<Store>::default();
        let source = Whole(Arc::clone(&store));
        let rig = Rig::with(|builder| match manner {
            Manner::Whole => builder.source(source),
            _ => builder.source(Selective(source, manner)),
        })?;
        Some(Self { manner, client: rig.open("reader"), rig, store })
    }

    /// Only a live source says at which path the data has changed.
    pub fn set(&self, data: &Node, changed: &str) {
        self.store.data.lock().unwrap().clone_from(data);
        if let Some(sender) = &*self.store.sender.lock().unwrap() {
            sender.changed(changed);
        }
    }

    fn call(&self, session: &Session, request: &str) -> Reply {
        let publisher = &self.rig.publisher;
        let encoding = if request.starts_with('<') { Encoding::Xml } else { Encoding::Json };
        let input = Data::parse(publisher.schema(), request.as_bytes(), encoding, Parse::Operation)
            .unwrap_or_else(|fault| panic!("{fault}: {request}"));
        let reply = publisher.invoke(&session.caller, input, false, self.rig.now);
        reply.unwrap_or_else(|error| panic!("{error:?}: {request}"))
    }

    /// With `get-data`, or with `get` where that can say the same.
    pub fn get(&self, filter: &Filter, cut: Cut) -> Node {
        let request = match filter {
            Filter::Subtree(xml, _) if cut.depth.is_none() && cut.config.is_none() => {
                format!(
                    "<get xmlns='urn:ietf:params:xml:ns:netconf:base:1.0'><filter>{xml}</filter></get>"
                )
            }
            Filter::Subtree(xml, _) => {
                let depth = cut.depth.map(|depth| format!("<max-depth>{depth}</max-depth>"));
                let config =
                    cut.config.map(|config| format!("<config-filter>{config}</config-filter>"));
                let cut: String = depth.into_iter().chain(config).collect();
                format!(
                    "<get-data xmlns='{IETF}-netconf-nmda' xmlns:ds='{IETF}-datastores'>\
                     <datastore>ds:operational</datastore>\
                     <subtree-filter>{xml}</subtree-filter>{cut}</get-data>"
                )
            }
            Filter::None | Filter::XPath(_) => {
                let xpath = if let Filter::XPath(xpath) = filter { Some(xpath) } else { None };
                let mut input = json!({
                    "datastore": "ietf-datastores:operational",
                    "xpath-filter": xpath,
                    "max-depth": cut.depth,
                    "config-filter": cut.config,
                });
                input.as_object_mut().unwrap().retain(|_, value| !value.is_null());
                json!({"ietf-netconf-nmda:get-data": input}).to_string()
            }
        };
        let Reply::Data(data) = self.call(&self.client, &request) else { panic!("no data") };
        let xml = data.print(Encoding::Xml, &Sids::default()).unwrap();
        let mut reply = Node::from_xml(str::from_utf8(&xml).unwrap());
        reply.children.retain(|root| members("").contains(&&*root.name));
        reply
    }

    /// `trigger` is `periodic` or `on-change`, and `period` the value of its leaf `leaf`.
    pub fn subscribe(&self, filter: &Filter, trigger: &str, leaf: &str, period: u32) -> Session {
        let request = if let Filter::Subtree(xml, _) = filter {
            let push = format!("xmlns='{IETF}-yang-push'");
            format!(
                "<establish-subscription xmlns='{IETF}-subscribed-notifications'>\
                 <datastore {push} xmlns:ds='{IETF}-datastores'>ds:operational</datastore>\
                 <datastore-subtree-filter {push}>{xml}</datastore-subtree-filter>\
                 <{trigger} {push}><{leaf}>{period}</{leaf}></{trigger}></establish-subscription>"
            )
        } else {
            let all = format!("/{MODULE}:top | /{MODULE}:slot | /{MODULE}:log");
            let xpath = if let Filter::XPath(xpath) = filter { xpath } else { &all };
            let terms = json!({
                "ietf-yang-push:datastore": "ietf-datastores:operational",
                "ietf-yang-push:datastore-xpath-filter": xpath,
                format!("ietf-yang-push:{trigger}"): {leaf: period},
            });
            json!({"ietf-subscribed-notifications:establish-subscription": terms}).to_string()
        };
        let session = self.rig.open("subscriber");
        self.call(&session, &request);
        session
    }

    /// The notifications of the next `milliseconds`, each of which has verified.
    pub fn wait(&mut self, session: &Session, milliseconds: i64) -> Vec<Node> {
        self.rig.pass(milliseconds);
        let contents = |text: &str| {
            Node::from_xml(text).children[0].child("contents").unwrap().children[0].clone()
        };
        self.rig.take(session).iter().map(|got| contents(&got.text)).collect()
    }

    pub fn close(&self, session: &Session) {
        let id = session.caller.session().unwrap();
        self.rig.publisher.end_session(id, Ending::Closed, self.rig.now);
    }
}
