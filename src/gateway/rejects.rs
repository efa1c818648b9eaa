//! A bounded file of the messages that were not passed on, each with its reason.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde_json::json;

use super::counters::Loss;
use super::unusable;
use crate::{Error, Result};

pub(super) struct Rejects {
    path: PathBuf,
    /// The bound for the file, and for the older one beside it.
    half: u64,
}

fn append_to(path: &Path) -> std::io::Result<File> {
    File::options().create(true).append(true).mode(0o600).open(path)
}

impl Rejects {
    pub fn open(path: PathBuf, bytes: u64) -> Result<Self> {
        if bytes < 64 << 10 {
            return Err(unusable("the file of rejected messages needs at least 65536 bytes"));
        }
        append_to(&path).map_err(|error| Error::file(&path, error))?;
        Ok(Self { path, half: bytes / 2 })
    }

    /// Opens the file each time, so that an operator may move or remove it.
    pub fn keep(
        &mut self,
        from: &str,
        loss: Loss,
        reason: &str,
        message: &[u8],
    ) -> std::io::Result<()> {
        let line = self.line(from, loss, reason, message);
        let mut file = append_to(&self.path)?;
        if file.metadata()?.len() + line.len() as u64 > self.half {
            std::fs::rename(&self.path, self.path.with_added_extension("1"))?;
            file = append_to(&self.path)?;
        }
        file.write_all(line.as_bytes())
    }

    /// Of a large message only the start is kept, so that it pushes few others out. `size` shows that.
    fn line(&self, from: &str, loss: Loss, reason: &str, message: &[u8]) -> String {
        let most = usize::try_from(self.half / 8).unwrap_or(usize::MAX);
        let kept = &message[..message.len().min(most)];
        let mut record = json!({
            "time": jiff::Timestamp::now().to_string(),
            "from": from,
            "cause": loss.name(),
            "reason": reason,
            "size": message.len(),
        });
        match std::str::from_utf8(kept) {
            Ok(text) => record["message"] = json!(text),
            Err(_) => record["message-base64"] = json!(BASE64.encode(kept)),
        }
        format!("{record}\n")
    }
}
