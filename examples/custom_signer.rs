//! A signer of a host's own: here a key that another thread holds, as a signing daemon would.

use std::sync::mpsc::{SyncSender, sync_channel};

use yang_provenance::{
    Algorithm, DocumentSigner, Error, ErrorKind, Notification, Plugin, PublicKey, Result, Signer,
    SigningKey,
};

type Request = (Vec<u8>, SyncSender<Result<Vec<u8>>>);

struct Daemon {
    requests: SyncSender<Request>,
    public: PublicKey,
}

impl Daemon {
    fn start() -> Result<Self> {
        let key = SigningKey::generate(Algorithm::Es256)?;
        let (requests, inbox) = sync_channel::<Request>(16);
        let public = key.public().clone();
        std::thread::spawn(move || {
            for (message, reply) in inbox {
                _ = reply.send(key.sign(&message));
            }
        });
        Ok(Self { requests, public })
    }
}

impl Signer for Daemon {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Es256
    }

    // The message is not yet hashed. For ECDSA the result is r then s at fixed width, not DER.
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let (reply, answer) = sync_channel(1);
        let gone = || Error::new(ErrorKind::Signer, "the signing daemon is gone");
        self.requests.send((message.to_vec(), reply)).map_err(|_| gone())?;
        answer.recv().map_err(|_| gone())?
    }

    fn public_key(&self) -> Option<PublicKey> {
        Some(self.public.clone())
    }
}

fn main() -> Result<()> {
    let plugin =
        Plugin::new(DocumentSigner::new(Daemon::start()?, "router1-2026"), "router1.example.net")?;
    let wire = plugin.emit(&Notification::new(br#"{"example:link-down":{"name":"eth0"}}"#)?)?;
    println!("{}", String::from_utf8_lossy(&wire));
    eprintln!("{}", plugin.verify(&wire)?);
    Ok(())
}
