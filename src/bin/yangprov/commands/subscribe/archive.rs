//! Where `subscribe --output` keeps each message, valid or not.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use yang_provenance::MessageFramer;

use crate::failure::{About, Result};
use crate::files;
use crate::kafka::KafkaOptions;

pub enum Archive {
    /// Without `--output`.
    Nowhere,
    /// A file, or standard output.
    Stream { output: Box<dyn Write>, framer: MessageFramer },
    #[cfg(feature = "kafka")]
    Topic(crate::kafka::TopicWriter),
}

impl Archive {
    pub fn open(output: Option<&Path>, kafka: &KafkaOptions) -> Result<Self> {
        let Some(path) = output else { return Ok(Self::Nowhere) };
        if let Some(url) = path.to_str().and_then(|url| url.strip_prefix("kafka://")) {
            return Self::open_topic(url, kafka);
        }
        if files::is_standard(path) {
            let output = Box::new(std::io::stdout());
            return Ok(Self::Stream { output, framer: MessageFramer::new() });
        }
        let file = File::options().create(true).append(true).open(path).about(files::name(path))?;
        let framer = MessageFramer::continuing(&start_of(path));
        Ok(Self::Stream { output: Box::new(file), framer })
    }

    #[cfg(feature = "kafka")]
    fn open_topic(url: &str, kafka: &KafkaOptions) -> Result<Self> {
        Ok(Self::Topic(crate::kafka::TopicWriter::new(kafka, url)?))
    }

    #[cfg(not(feature = "kafka"))]
    fn open_topic(_url: &str, _kafka: &KafkaOptions) -> Result<Self> {
        Err(crate::failure::Failure::lacking("kafka"))
    }

    /// In a topic the `hostname` is the key, which keeps a publisher's messages in their order.
    #[cfg_attr(not(feature = "kafka"), expect(unused_variables))]
    pub fn append(&mut self, message: &[u8], hostname: &str) -> Result<()> {
        match self {
            Self::Nowhere => Ok(()),
            Self::Stream { output, framer } => {
                output.write_all(&framer.frame(message)).about("the output")?;
                output.flush().about("the output")
            }
            #[cfg(feature = "kafka")]
            Self::Topic(writer) => writer.write(hostname, message),
        }
    }

    /// Waits until every message is where it should be.
    pub fn finish(&mut self) -> Result<()> {
        match self {
            Self::Nowhere => Ok(()),
            Self::Stream { output, .. } => output.flush().about("the output"),
            #[cfg(feature = "kafka")]
            Self::Topic(writer) => writer.finish(),
        }
    }
}

/// The first bytes of an archive. A pipe, or a file that may only be written, has none.
fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    if path.is_file()
        && let Ok(file) = File::open(path)
    {
        _ = file.take(256).read_to_end(&mut start);
    }
    start
}
