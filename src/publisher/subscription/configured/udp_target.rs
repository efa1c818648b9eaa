//! The settings of a receiver instance (draft-ietf-netconf-udp-notif).

use std::net::IpAddr;
use std::ops::RangeInclusive;

use crate::publisher::common::{RpcError, number_in};
use crate::schema::DataNode;
use crate::wire::udp_notif::SAFE_SIZE;

const SEGMENT_SIZES: RangeInclusive<u32> = 64..=65_507;

/// Where and how to send UDP-notif.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct UdpTarget {
    pub host: String,
    pub port: u16,
    /// The address and port to send from. Port 0 is any.
    pub local: (Option<IpAddr>, u16),
    /// The interface to send from.
    pub interface: Option<String>,
    pub may_segment: bool,
    /// The most bytes in a datagram.
    pub segment_size: u16,
}

impl UdpTarget {
    pub(super) fn read(instance: DataNode<'_>) -> Result<Self, RpcError> {
        let node = instance.child("udp-notif-receiver").unwrap_or(instance);
        let may_segment = node.get("enable-segmentation") != Some("false");
        // Without segments a message goes whole if the path can carry it so. It is never fragmented.
        let default_size = if may_segment { SAFE_SIZE.into() } else { *SEGMENT_SIZES.end() };
        let segment_size = number_in(node, "max-segment-size").unwrap_or(default_size);
        if !SEGMENT_SIZES.contains(&segment_size) {
            let (least, most) = SEGMENT_SIZES.into_inner();
            return Err(RpcError::invalid(format!("max-segment-size is from {least} to {most}"))
                .app_tag("ietf-udp-notif-transport:unsupported-max-segment-size"));
        }
        let port_in = |leaf: &str| number_in(node, leaf).unwrap_or(0) as u16;
        let port = port_in("remote-port");
        if port == 0 {
            return Err(RpcError::invalid("remote-port cannot be 0"));
        }
        let Ok(local_address) = node.get("local-address").map(str::parse).transpose() else {
            return Err(RpcError::invalid("local-address cannot have a zone"));
        };
        Ok(Self {
            host: node.get("remote-address").unwrap_or_default().to_owned(),
            port,
            local: (local_address, port_in("local-port")),
            interface: None,
            may_segment,
            segment_size: segment_size as u16,
        })
    }

    /// The largest notification that leaves room for the headers and a usual envelope.
    pub(super) fn largest_notification(&self) -> usize {
        const SEGMENT_HEADER: u16 = 16;
        const ENVELOPE: usize = 512;
        let segments = if self.may_segment { 1 << 15 } else { 1 };
        (usize::from(self.segment_size - SEGMENT_HEADER) * segments).saturating_sub(ENVELOPE)
    }
}
