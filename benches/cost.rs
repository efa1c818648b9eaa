//! The memory that a message takes, and how the time for hostile shapes grows with their size.

mod support;

use peak_alloc::PeakAlloc;
use support::samples::{ENCODINGS, SIZES, envelope};
use support::{race, table};
use yang_provenance::*;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn peak<T>(work: impl FnOnce() -> T) -> f64 {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    drop(work());
    (HEAP.peak_usage() - before) as f64
}

fn main() {
    let key = SigningKey::generate(Algorithm::Es256).unwrap();
    let verifier = Verifier::with_key(key.public().clone());
    let signer = DocumentSigner::new(key, "k");
    table("Peak heap over the message's size, with the output.", "encoding | size | sign | verify");
    for encoding in ENCODINGS {
        for (label, size) in &SIZES[1..] {
            let document = envelope(encoding, *size);
            let sign = || signer.sign(&document, &Placement::default()).unwrap();
            let signed = sign();
            let size = document.len() as f64;
            let verify = || assert!(verifier.verify(&signed).unwrap().is_valid());
            println!(
                "| {encoding} | {label} | {:.1} | {:.1} |",
                peak(sign) / size,
                peak(verify) / size
            );
        }
    }

    table(
        "Verifying hostile shapes, bound.",
        "shape | bytes | ms | time / that at a tenth of the size",
    );
    let signer = signer.bind(true);
    let sign =
        |text: Vec<u8>| signer.sign(&text, &Placement::leaf("m:s").namespace("urn:m")).unwrap();
    let each = |count: usize, part: &dyn Fn(usize) -> String| {
        (0..count).rev().map(part).collect::<String>()
    };
    let placement = Placement::leaf("m:s").namespace("urn:m");
    let reference = signer.clone().bind(false).profile(Profile::Reference);
    let whole_document =
        String::from_utf8(reference.sign(b"<b><c>1</c></b>", &placement).unwrap()).unwrap();
    type Maker<'a> = &'a dyn Fn(usize) -> Vec<u8>;
    let shapes: [(&str, Maker<'_>); 10] = [
        ("one wide JSON object", &|n| {
            sign(
                format!(
                    "{{\"m:a\":{{{}\"z\":0}}}}",
                    each(n, &|i| format!("\"same-start-{i}\":0,"))
                )
                .into(),
            )
        }),
        ("attributes of one element", &|n| {
            sign(format!("<a{}/>", each(n, &|i| format!(" a{i}=''"))).into())
        }),
        ("namespaces, each in use", &|n| {
            sign(
                format!("<a{}/>", each(n, &|i| format!(" xmlns:p{i}='urn:{i}' p{i}:a='p{i}:v'")))
                    .into(),
            )
        }),
        ("leaves named provenance", &|n| {
            sign(format!("<{0}>{1}</{0}>", "a".repeat(1000), "<provenance/>".repeat(n)).into())
        }),
        ("leaves under 250 SIDs", &|n| {
            let leaves =
                (0..n as u32).flat_map(|i| [&[0x1a][..], &i.to_be_bytes(), &[0x40]].concat());
            [&b"\xa1\x18\x64"[..], &b"\xa1\x00".repeat(250), b"\xbf"]
                .concat()
                .into_iter()
                .chain(leaves)
                .chain([0xff])
                .collect()
        }),
        ("signatures side by side", &|n| {
            let one = String::from_utf8(sign(b"<b><c>1</c></b>".into())).unwrap();
            sign(format!("<a>{}</a>", one.repeat(n / 100)).into())
        }),
        ("declarations, and signatures that are each tried on the whole document", &|n| {
            let declarations = each(n / 2, &|i| format!(" xmlns:p{i}='urn:{i}'"));
            format!("<a{declarations}>{}</a>", whole_document.repeat(n / 100)).into()
        }),
        ("declarations, and bound signatures", &|n| {
            let one = String::from_utf8(sign(b"<b><c>q:1</c></b>".into())).unwrap();
            let declarations = each(n / 2, &|i| format!(" xmlns:p{i}='urn:{i}'"));
            format!("<a{declarations}>{}</a>", one.repeat(n / 100)).into()
        }),
        ("signatures, and blanks after the root", &|n| {
            format!("<a>{}</a>{}", whole_document.repeat(n / 100), " ".repeat(20 * n)).into()
        }),
        ("50 nested signatures", &|n| {
            let wrap = |inner: Vec<u8>, _| sign([b"<a>", &inner[..], b"</a>"].concat());
            (0..50).fold("<b>text</b>".repeat(n).into(), wrap)
        }),
    ];
    for (name, make) in shapes {
        let small = make(10_000);
        let large = make(100_000);
        let check =
            |document| assert_ne!(verifier.verify(document).unwrap().verdict, Verdict::Failed);
        let [tenth, whole] = race([&mut || check(&small), &mut || check(&large)]);
        println!("| {name} | {} | {:.1} | {:.1} |", large.len(), whole * 1e3, whole / tenth);
    }

    table(
        "Auditing a file of damaged messages.",
        "each message | bytes | ms | time / that at a tenth of the size",
    );
    let auditor = Auditor::new(verifier.clone());
    let damaged: [(&str, &[u8]); 6] = [
        ("CBOR with a byte that starts no item", b"\xa1\x63a:b\xa1\x61c\xfc"),
        ("CBOR with a string that never ends", b"\xa1\x63a:b\x5a\x03\x00\x00\x00"),
        ("CBOR that takes in all after it", b"\xa1\x63a:b\x82\x9f\x45"),
        ("JSON that takes in all after it", b"{\"a:b\":[\n"),
        ("XML with CDATA that never ends", b"<a><![CDATA["),
        ("chunks that never end", b"#1\na\n"),
    ];
    for (name, one) in damaged {
        let small = one.repeat(10_000);
        let large = one.repeat(100_000);
        let audit = |file: &Vec<u8>| {
            for message in MessageReader::new(std::io::Cursor::new(file.clone()), Limits::default())
            {
                assert!(
                    !auditor.verify(&message.unwrap().bytes).is_ok_and(|report| report.is_valid())
                );
            }
        };
        let [tenth, whole] = race([&mut || audit(&small), &mut || audit(&large)]);
        println!("| {name} | {} | {:.1} | {:.1} |", large.len(), whole * 1e3, whole / tenth);
    }
}
