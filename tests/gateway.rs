//! The gateway as a library, with keys that the command cannot be given.
#![cfg(feature = "server")]

mod support;

use std::net::SocketAddr;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use support::*;
use tokio::net::UdpSocket;
use yang_provenance::*;

async fn send(from: [u8; 4], to: SocketAddr, name: &str) {
    let payload = format!(r#"{{"example:{name}":{{}}}}"#);
    let header = [0x21, 12, 0, 12 + payload.len() as u8, 0, 0, 0, 1, 0, 0, 0, 1];
    let socket = UdpSocket::bind(SocketAddr::from((from, 0))).await.unwrap();
    socket.send_to(&[&header, payload.as_bytes()].concat(), to).await.unwrap();
}

async fn until(handle: &GatewayHandle, is_so: impl Fn(GatewayCounters) -> bool) {
    let wait = async {
        while !is_so(handle.counters()) {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(20), wait).await.unwrap();
}

#[tokio::test]
async fn a_key_that_fails_loses_only_its_own_devices_messages_and_keeps_them() {
    let folder = tempfile::tempdir().unwrap();
    let any = SocketAddr::from(([127, 0, 0, 1], 0));
    let good = key();
    let switched = Switched::new();
    let verifier = Verifier::with_key(good.public().clone()).require_binding(true);
    let device =
        |last: u8| GatewayDevice::new([127, 0, 0, last].into(), &format!("r{last}")).unwrap();
    let settings = GatewaySettings::new(good, "gateway", "gateway").unwrap();
    let settings = settings.device(device(1)).device(device(2).key(switched.clone(), "r2"));
    let mut collector = UdpListener::bind(any).await.unwrap();
    let rejects = folder.path().join("rejects");
    let builder = Gateway::builder(settings.clone()).udp(any, collector.address());
    let gateway = builder.rejects(&rejects, 1 << 20).bind().await.unwrap();
    let address = gateway.udp_address().unwrap();
    let handle = gateway.handle();
    tokio::spawn(gateway.run(std::future::pending()));

    switched.broken.store(true, SeqCst);
    send([127, 0, 0, 2], address, "lost").await;
    until(&handle, |counters| counters.key_failed == 1).await;
    assert_says(text(&read(&rejects)), "example:lost");
    assert_eq!(handle.reload(settings).unwrap_err().kind(), ErrorKind::Signer);

    send([127, 0, 0, 1], address, "sent").await;
    let report = verifier.verify(&collector.receive().await.unwrap().0).unwrap();
    assert!(report.is_valid());
    assert_eq!(report.envelope.unwrap().notification.as_deref(), Some("sent"));
}

#[tokio::test]
async fn a_gateway_that_would_send_to_itself_is_refused() {
    let free = UdpSocket::bind("127.0.0.1:0").await.unwrap().local_addr().unwrap();
    let settings = GatewaySettings::new(key(), "gateway", "gateway").unwrap();
    let error = Gateway::builder(settings).udp(free, free).bind().await.unwrap_err();
    assert_says(error, "the gateway's own address");
}
