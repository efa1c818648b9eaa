//! What the transports and a producer call. Any of these may wait for the lock.

use std::sync::Arc;

use jiff::Timestamp;

use super::common::{Caller, PublisherLimits, Reply, RpcError};
use super::datastore::{Datastore, Edit, Operation, OperationOf, Query, Reader, Round};
use super::job::Job;
use super::operational::Needs;
use super::producer::Producer;
use super::receiver::{Marking, Receiver};
use super::session::Ending;
use super::subscription::configured::subscriptions_in;
use super::subscription::dynamic::{self, Request};
use super::subscription::{Item, Outcome, UdpTarget, offer};
use super::{Publisher, operational, operations};
use crate::Result;
use crate::schema::{Data, Schema};

impl Publisher {
    pub(crate) fn schema(&self) -> &Arc<Schema> {
        &self.shared().schema
    }

    pub(crate) fn limits(&self) -> &PublisherLimits {
        &self.shared().limits
    }

    pub(crate) fn netconf_capabilities(&self) -> Vec<String> {
        operational::netconf_capabilities(self.shared())
    }

    // The clock.

    /// Does what is due at `now` and quick. Returns when to call again, and the jobs for all that may be
    /// slow. Each must be [run](Self::run), and they can run side by side.
    pub(crate) fn tick(&self, now: Timestamp) -> (Timestamp, Vec<Job>) {
        self.engine().tick(now)
    }

    /// This blocks for as long as the job's sources and filters take.
    pub(crate) fn run(&self, job: Job, clock: &dyn Fn() -> Timestamp) {
        job.run(self, clock);
    }

    /// Completes when something calls for a tick before its time.
    pub(crate) async fn woken(&self) {
        self.shared().signals.alarm().rung().await;
    }

    /// Whether an event that was published still waits for some subscription's filter.
    pub(crate) fn has_unfiltered_events(&self) -> bool {
        self.engine().subscriptions().has_unfiltered_events()
    }

    /// Tells every subscriber that its subscription is over, and closes each receiver behind that.
    pub(crate) fn stop(&self, now: Timestamp) {
        self.engine().stop(now);
    }

    // Receivers.

    /// Opens a NETCONF session, and gives `caller` its id.
    pub(crate) fn open_session(&self, caller: &mut Caller, now: Timestamp) -> (u32, Arc<Receiver>) {
        self.engine().open_session(caller, now)
    }

    pub(crate) fn end_session(&self, id: u32, ending: Ending, now: Timestamp) {
        self.engine().end_session(id, ending, now);
    }

    /// Starts the RESTCONF subscription whose URI ends in `token`, on a connection with this marking.
    pub(crate) fn open_stream(
        &self,
        caller: &Caller,
        token: &str,
        marking: &Marking,
    ) -> Result<Arc<Receiver>, RpcError> {
        dynamic::open_stream(self.engine().subscriptions(), caller, token, marking)
    }

    /// Ends the subscription of a RESTCONF stream that is gone.
    pub(crate) fn close_stream(&self, receiver: &Arc<Receiver>) {
        let mut engine = self.engine();
        engine
            .subscriptions()
            .forget(|subscription| Arc::ptr_eq(subscription.receiver(), receiver));
    }

    /// The UDP-notif receivers that have appeared since the last call, for a transport to serve.
    pub(crate) fn take_collectors(&self) -> Vec<(UdpTarget, Arc<Receiver>)> {
        self.engine().take_collectors()
    }

    // Requests.

    /// The operations that work on both protocols.
    pub(crate) fn operations(&self) -> Vec<&'static str> {
        let mut names = operations::ON_BOTH_PROTOCOLS.to_vec();
        if let Some(producer) = self.producer() {
            names.extend(producer.operations());
        }
        names
    }

    /// Runs an RPC or action. `is_rfc_5277` marks an `establish-subscription` that came as
    /// `create-subscription`. This may block on a source or on the disk.
    pub(crate) fn invoke(
        &self,
        caller: &Caller,
        mut operation: Data,
        is_rfc_5277: bool,
        now: Timestamp,
    ) -> Result<Reply, RpcError> {
        let running = self.with_running(Data::copy)?;
        operations::validate(&mut operation, &running)
            .map_err(|fault| RpcError::from_input(&fault))?;
        let input = operation.root().ok_or_else(operations::unsupported)?;
        operations::run(self, &Request { caller, input, is_rfc_5277, now }, &running)
    }

    /// What `caller` may see of a datastore. This may block on a source.
    pub(crate) fn retrieve(
        &self,
        caller: &Caller,
        query: &Query,
        now: Timestamp,
    ) -> Result<Data, RpcError> {
        let wanted = query.filter.wanted(self.schema());
        let needs = Needs::of(query.datastore, &wanted);
        let own_state = self.engine().own_state(needs, now);
        let snapshot = self.shared().snapshot(&own_state, Round::default());
        let data = snapshot.into_visible(query.datastore, &wanted, Reader::User(&caller.user))?;
        query.apply(&data)
    }

    /// Fills the signature leaves that the schema has in a reply. `parent` is the schema path above
    /// the reply's root, if that is not a top-level node.
    pub(crate) fn sign_reply(&self, reply: Vec<u8>, parent: &str) -> Result<Vec<u8>, RpcError> {
        let leaves = self.shared().signature_leaves.below(parent);
        if leaves.paths().is_empty() {
            return Ok(reply);
        }
        Ok(self.plugin().fill(&reply, &leaves)?)
    }

    /// The entity tag of the running datastore.
    pub(crate) fn config_tag(&self) -> Result<String> {
        self.engine().running().entity_tag()
    }

    /// Edits the running datastore, wholly or not at all, if `accepts` its present data and
    /// [tag](Self::config_tag). Returns it as it was before.
    pub(crate) fn edit(
        &self,
        caller: &Caller,
        content: &Data,
        default_operation: Operation,
        operation_of: OperationOf<'_>,
        accepts: &dyn Fn(&Data, &str) -> bool,
        now: Timestamp,
    ) -> Result<Data, RpcError> {
        caller.require_admin()?;
        let edit = Edit { content, default_operation, operation_of };
        let interfaces = self.interfaces_for(caller, content, now)?;
        self.engine().edit(caller, &edit, &interfaces, accepts, now)
    }

    /// The names of the interfaces, if `edit` names any. A source may be slow, so the lock is not held.
    fn interfaces_for(
        &self,
        caller: &Caller,
        edit: &Data,
        now: Timestamp,
    ) -> Result<Vec<String>, RpcError> {
        const NAMES: &str = "/ietf-interfaces:interfaces/interface/name";
        if subscriptions_in(edit).all(|entry| entry.child("source-interface").is_none()) {
            return Ok(Vec::new());
        }
        let data = self.retrieve(caller, &Query::at(Datastore::Operational, NAMES), now)?;
        Ok(data
            .select(NAMES)?
            .into_iter()
            .filter_map(|name| name.value().map(str::to_owned))
            .collect())
    }

    // The producer.

    pub(crate) fn producer(&self) -> Option<&dyn Producer> {
        self.0.producer.as_deref()
    }

    /// `read` runs under the lock.
    pub(crate) fn with_running<T>(&self, read: impl FnOnce(&Data) -> T) -> T {
        read(self.engine().running().data())
    }

    /// Gives the subscription `id` what the producer has made for it, if its receiver has room.
    #[cfg_attr(not(feature = "tpm"), allow(dead_code))]
    pub(crate) fn offer(&self, id: u32, item: Item, now: Timestamp) -> Outcome {
        let (origin, terms) = match offer::find_ready(self.engine().subscriptions(), id) {
            Ok((_, found)) => (Arc::clone(found.origin()), Arc::clone(found.terms())),
            Err(outcome) => return outcome,
        };
        let prepared = offer::prepare(item, &origin, &terms, self.shared(), now);
        offer::send(self.engine().subscriptions(), id, prepared, now)
    }
}
