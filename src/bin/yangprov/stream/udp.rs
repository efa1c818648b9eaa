//! Opens the socket on which a command takes UDP-notif.

use yang_provenance::UdpListener;

use crate::console::remark;
use crate::failure::{About, Failure, Result};

/// `address` is what follows `udp://`. It tells the user the real port.
pub async fn listen(address: &str) -> Result<UdpListener> {
    let mut found = tokio::net::lookup_host(address.trim_end_matches('/')).await.about(address)?;
    let first = found.next().ok_or_else(|| Failure::new("the name has no address"))?;
    let listener = UdpListener::bind(first).await?;
    remark(format!("listening for UDP-notif on {}", listener.address()));
    Ok(listener)
}
