//! Reassembles UDP-notif with NetGauze. It prints its port on loopback, and then for each message
//! the media type, publisher id, message id, number of datagrams, and payload in hexadecimal.

use bytes::BytesMut;
use netgauze_udp_notif_pkt::codec::UdpPacketCodec;
use tokio_util::codec::Decoder;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let socket = std::net::UdpSocket::bind("127.0.0.1:0")?;
    println!("{}", socket.local_addr()?.port());
    let (mut codec, mut buffer, mut datagrams) = (UdpPacketCodec::default(), [0; 1 << 16], 0);
    loop {
        let length = socket.recv(&mut buffer)?;
        datagrams += 1;
        if let Some(packet) = codec.decode(&mut BytesMut::from(&buffer[..length]))? {
            let hex: String = packet.payload().iter().map(|byte| format!("{byte:02x}")).collect();
            let (media, publisher, id) =
                (packet.media_type(), packet.publisher_id(), packet.message_id());
            println!("{media:?} {publisher} {id} {} {hex}", std::mem::take(&mut datagrams));
        }
    }
}
