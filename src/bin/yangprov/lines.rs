//! Works through a file of one document a line: on all cores, in order, in constant memory.

use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use crate::failure::Result;

const BATCH_BYTES: usize = 256 << 10;

/// Lines that one worker takes together.
#[derive(Default)]
pub struct Batch {
    text: Vec<u8>,
    /// Each line's number and place. Blank lines are left out.
    lines: Vec<(u64, Range<usize>)>,
}

impl Batch {
    /// A line has no line end. One that is too long is cut just past the limit.
    pub fn lines(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.lines.iter().map(|(number, place)| (*number, &self.text[place.clone()]))
    }
}

/// Gives each batch to `work`, and the results to `take` in the order of the input.
pub fn each_batch<T: Send + 'static>(
    input: Box<dyn Read + Send>,
    longest: usize,
    work: impl Fn(&Batch) -> T + Send + Sync + 'static,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let (work, cores) =
        (Arc::new(work), std::thread::available_parallelism().map_or(1, usize::from));
    // Batches go round the workers in turn, so their results come round in the same order.
    let start = |_| {
        let (work, (jobs, inbox), (outbox, results)) =
            (Arc::clone(&work), sync_channel(1), sync_channel(1));
        let worker =
            move || inbox.iter().try_for_each(|batch: Batch| outbox.send(work(&batch)).ok());
        (jobs, (results, std::thread::spawn(worker)))
    };
    let (jobs, workers): (Vec<_>, Vec<_>) = (0..cores).map(start).unzip();
    // The threads are not scoped: after an error the reader may be waiting on a pipe for ever.
    let reader = std::thread::spawn(move || deal(Reader::new(input, longest)?, &jobs));
    workers.iter().cycle().map_while(|(results, _)| results.recv().ok()).try_for_each(&mut take)?;
    for (results, worker) in workers {
        drop(results);
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    }
    Ok(reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
}

fn deal(mut reader: Reader, workers: &[SyncSender<Batch>]) -> std::io::Result<()> {
    for worker in workers.iter().cycle() {
        let mut batch = Batch::default();
        let has_more = reader.fill(&mut batch);
        if worker.send(batch).is_err() || !has_more? {
            break;
        }
    }
    Ok(())
}

struct Reader {
    input: BufReader<Box<dyn Read + Send>>,
    longest: usize,
    /// In UTF-16, the byte-order mark, which is put in front of each line.
    mark: Option<[u8; 2]>,
    number: u64,
}

impl Reader {
    fn new(input: Box<dyn Read + Send>, longest: usize) -> std::io::Result<Self> {
        let mut input = BufReader::with_capacity(BATCH_BYTES, input);
        let (mark, length) = match *input.fill_buf()? {
            [a @ 0xff, b @ 0xfe, ..] | [a @ 0xfe, b @ 0xff, ..] => (Some([a, b]), 2),
            [0xef, 0xbb, 0xbf, ..] => (None, 3),
            _ => (None, 0),
        };
        input.consume(length);
        Ok(Self { input, longest, mark, number: 0 })
    }

    /// Takes what has arrived, so that a slow pipe is answered line by line. False at the end.
    fn fill(&mut self, batch: &mut Batch) -> std::io::Result<bool> {
        loop {
            let start = batch.text.len();
            let has_more = match self.mark {
                Some(mark) => self.wide_line(mark, &mut batch.text)?,
                None => self.narrow_line(&mut batch.text)?,
            };
            self.number += 1;
            let line = &batch.text[start..];
            let is_blank =
                |byte: &u8| byte.is_ascii_whitespace() || (*byte == 0 && self.mark.is_some());
            if line.len() <= self.longest
                && line.iter().skip(self.mark.map_or(0, |_| 2)).all(is_blank)
            {
                batch.text.truncate(start);
            } else {
                batch.lines.push((self.number, start..batch.text.len()));
            }
            let has_line = memchr::memchr(b'\n', self.input.buffer()).is_some();
            if !has_more || !has_line || batch.text.len() >= BATCH_BYTES || batch.lines.len() >= 256
            {
                return Ok(has_more);
            }
        }
    }

    fn narrow_line(&mut self, out: &mut Vec<u8>) -> std::io::Result<bool> {
        let length = (&mut self.input).take(self.longest as u64 + 1).read_until(b'\n', out)?;
        if length > 0 && out.pop_if(|last| *last == b'\n').is_some() {
            return Ok(true);
        }
        Ok(length > self.longest && self.input.skip_until(b'\n')? > 0)
    }

    fn wide_line(&mut self, mark: [u8; 2], out: &mut Vec<u8>) -> std::io::Result<bool> {
        let (end, full) =
            (if mark[0] == 0xff { [b'\n', 0] } else { [0, b'\n'] }, out.len() + self.longest);
        out.extend(mark);
        let mut bytes = (&mut self.input).bytes();
        loop {
            match (bytes.next().transpose()?, bytes.next().transpose()?) {
                (Some(a), Some(b)) if [a, b] == end => return Ok(true),
                (Some(a), Some(b)) => {
                    out.extend([a, b].into_iter().take(if out.len() > full { 0 } else { 2 }))
                }
                (odd, _) => {
                    out.extend(odd);
                    return Ok(false);
                }
            }
        }
    }
}
