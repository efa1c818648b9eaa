//! The NETCONF half of a subscriber.

use std::collections::VecDeque;
use std::sync::Arc;

use russh::ChannelStream;
use russh::client::Msg;
use serde_json::json;
use tokio::io::AsyncWriteExt;

use super::ssh::SshClient;
use super::{LARGEST, SubscriberBuilder, answer, unusable};
use crate::transport::netconf::hello::{self, Role};
use crate::transport::netconf::read_message;
use crate::transport::reply::to_xml;
use crate::transport::{NETCONF_NAMESPACE, credentials, io_error, protocol_error};
use crate::wire::netconf::Framer;
use crate::{Error, ErrorKind, Result};

pub(super) struct Client {
    ssh: SshClient,
    stream: ChannelStream<Msg>,
    framer: Framer,
    last_id: u64,
    /// Notifications that came while a reply was awaited.
    early: VecDeque<Vec<u8>>,
}

impl Client {
    pub async fn connect(login: &SubscriberBuilder) -> Result<Self> {
        let user = login.user.as_deref().ok_or_else(|| unusable("NETCONF needs a user's name"))?;
        let key = login.ssh_key.as_deref().map(credentials::read_ssh_key).transpose()?;
        if key.is_none() && login.password.is_none() {
            return Err(unusable("NETCONF needs a password or an SSH key"));
        }
        if let Some(path) = &login.host_key {
            std::fs::metadata(path).map_err(|error| Error::file(path, error))?;
        }
        let usual = || std::env::home_dir().unwrap_or_default().join(".ssh/known_hosts");
        let file = login.host_key.clone().unwrap_or_else(usual);
        let mut ssh = login.connect_ssh(&file).await?;

        let mut is_in = false;
        if let Some(key) = key {
            is_in = ssh.by_key(user, Arc::new(key)).await?;
        }
        if !is_in && let Some(password) = &login.password {
            is_in = ssh.by_password(user, password).await?;
        }
        if !is_in {
            return Err(protocol_error("the server refused the user's password or key"));
        }
        let stream = ssh.open_netconf().await?.into_stream();
        let framer = Framer::new(LARGEST);
        let mut client = Self { ssh, stream, framer, last_id: 0, early: VecDeque::new() };
        client.send(&hello::write(&hello::BASES, None)).await?;
        let framing = hello::read(&client.expect().await?, Role::Server)?;
        client.framer.set_framing(framing);
        Ok(client)
    }

    async fn send(&mut self, message: &str) -> Result<()> {
        let mut wire = Vec::new();
        self.framer.framing().frame(message.as_bytes(), &mut wire);
        self.stream.write_all(&wire).await.map_err(io_error)
    }

    async fn expect(&mut self) -> Result<Vec<u8>> {
        let message = read_message(&mut self.framer, &mut self.stream).await?;
        message.ok_or_else(|| protocol_error("the server closed the session"))
    }

    pub async fn call(&mut self, operation: &str) -> Result<Vec<u8>> {
        self.last_id += 1;
        let start = format!("<rpc xmlns=\"{NETCONF_NAMESPACE}\" message-id=\"{}\">", self.last_id);
        self.send(&format!("{start}{operation}</rpc>")).await?;
        let mut waiting: usize = self.early.iter().map(Vec::len).sum();
        while waiting <= LARGEST {
            let message = self.expect().await?;
            if !is_reply(&message) {
                waiting += message.len();
                self.early.push_back(message);
                continue;
            }
            return match answer::complaint(&message) {
                Some(why) => Err(protocol_error(format!("the server refused: {why}"))),
                None => Ok(message),
            };
        }
        Err(Error::new(ErrorKind::Limit, "too many notifications came before the reply"))
    }

    /// Reads one top-level node.
    pub async fn get(&mut self, root: &str) -> Result<Vec<u8>> {
        self.call(&format!(
            "<get><filter type=\"subtree\">{}</filter></get>",
            to_xml(root, &json!({}))
        ))
        .await
    }

    pub async fn receive(&mut self) -> Result<Option<Vec<u8>>> {
        match self.early.pop_front() {
            Some(message) => Ok(Some(message)),
            None => read_message(&mut self.framer, &mut self.stream).await,
        }
    }

    pub async fn close(mut self) {
        _ = self.call("<close-session/>").await;
        self.ssh.disconnect().await;
    }
}

fn is_reply(message: &[u8]) -> bool {
    let limits = crate::Limits::default();
    let tree =
        crate::canonical::Tree::parse(message.trim_ascii_start(), crate::Encoding::Xml, limits);
    tree.is_ok_and(|tree| tree.root().local_name() == "rpc-reply")
}
