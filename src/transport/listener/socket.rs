//! An accepted connection that ends itself if its peer never logs in, or stops reading.

use std::io;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Sleep, sleep};

use super::throttle::Stranger;
use crate::publisher::Marking;
use crate::sync::lock;
use crate::transport::ip::set_dscp;

#[derive(Clone, Copy)]
pub(crate) struct Timeouts {
    /// How long a peer has to log in.
    pub login: Duration,
    /// How long a peer may leave what is written to it unread.
    pub write: Duration,
}

pub(crate) struct Socket {
    stream: TcpStream,
    pub peer: Peer,
    /// Runs until the peer has logged in.
    login: Pin<Box<Sleep>>,
    /// Runs while a write is blocked.
    stall: Option<Pin<Box<Sleep>>>,
    patience: Duration,
    /// The DSCP that the socket has.
    dscp: u8,
    _place: OwnedSemaphorePermit,
}

/// The other end of a [`Socket`].
#[derive(Clone)]
pub(crate) struct Peer {
    pub address: IpAddr,
    pub marking: Marking,
    stranger: Arc<Mutex<Option<Stranger>>>,
}

impl Peer {
    /// Lifts the limits on strangers.
    pub fn admit(&self) {
        lock(&self.stranger).take();
    }
}

impl Socket {
    pub(super) fn new(
        stream: TcpStream,
        address: IpAddr,
        place: OwnedSemaphorePermit,
        stranger: Stranger,
        timeouts: Timeouts,
    ) -> Self {
        // Without this only the delay is worse.
        _ = stream.set_nodelay(true);
        Self {
            stream,
            peer: Peer {
                address,
                marking: Marking::default(),
                stranger: Arc::new(Mutex::new(Some(stranger))),
            },
            login: Box::pin(sleep(timeouts.login)),
            stall: None,
            patience: timeouts.write,
            dscp: 0,
            _place: place,
        }
    }

    fn follow_marking(&mut self) -> io::Result<()> {
        let wanted = self.peer.marking.dscp();
        if wanted != self.dscp {
            set_dscp(&(&self.stream).into(), wanted)?;
            self.dscp = wanted;
        }
        Ok(())
    }

    fn check_login(&mut self, context: &mut Context<'_>) -> io::Result<()> {
        if lock(&self.peer.stranger).is_some() && self.login.as_mut().poll(context).is_ready() {
            return Err(io::Error::new(io::ErrorKind::TimedOut, "the peer did not log in"));
        }
        Ok(())
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.check_login(context)?;
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.check_login(context)?;
        self.follow_marking()?;
        if let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write(context, bytes) {
            self.stall = None;
            return Poll::Ready(written);
        }
        let patience = self.patience;
        let stall = self.stall.get_or_insert_with(|| Box::pin(sleep(patience)));
        let stalled = || io::Error::new(io::ErrorKind::TimedOut, "the peer stopped reading");
        stall.as_mut().poll(context).map(|()| Err(stalled()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
