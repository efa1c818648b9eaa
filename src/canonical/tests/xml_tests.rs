//! Canonical XML, against published vectors and `xml_c14n`.

use std::fs;

use xml_c14n::{CanonicalizationMode, CanonicalizationOptions, canonicalize_xml};

use super::*;
use crate::canonical::Kind;
use crate::shared::shared;

#[test]
fn published_exclusive_subtrees() {
    let Some(folder) = shared("vectors/exc-c14n") else { return };
    for (case, name) in [("test-2", "SignedInfo"), ("merlin-c14n-two-09", "Something")] {
        let source = fs::read(folder.join(format!("{case}.xml"))).unwrap();
        let tree = Tree::parse(&source, Encoding::Xml, Limits::default()).unwrap();
        let mut elements = tree.root().subtree().filter(|node| node.kind() == Kind::Element);
        let apex = elements.find(|node| node.local_name() == name).unwrap();
        let mut out = Vec::new();
        xml::write(apex, &[], xml::Form::default(), &mut out).unwrap();
        assert_eq!(out, fs::read(folder.join(format!("{case}.canonical"))).unwrap());
    }
}

#[test]
fn malformed_xml_is_refused() {
    for (source, cause) in [
        ("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>", "DTD"),
        ("<a>&b;</a>", "no known entity"),
        ("<a>&#0;</a>", "no known entity"),
        ("<a>\0</a>", "the character '\\0'"),
        ("<a>\u{ffff}</a>", "the character"),
        ("<a>]]></a>", "\"]]>\" in text"),
        ("<a/><a/>", "bytes after"),
        ("<a></b>", "expected </a>"),
        ("<a><b>", "the input ends"),
        ("<p:a/>", "\"p\" is not declared"),
        ("<a><b xmlns:p='u:1'/><p:c/></a>", "\"p\" is not declared"),
        ("<a xmlns:p='u:1' xmlns:q='u:1' p:x='' q:x=''/>", "duplicate attribute"),
        ("<a xmlns='u:1' xmlns='u:2'/>", "duplicate attribute"),
        ("<a xmlns:p=''/>", "XML forbids"),
        ("<a x='<'/>", "'<' in an attribute"),
        ("<a x='1'y='2'/>", "expected white space"),
        ("<a><!-- -- --></a>", "inside a comment"),
        (" <?xml version='1.0'?><a/>", "must come first"),
        ("<?xml version='1.1'?><a/>", "version=\"1.0\""),
    ] {
        assert_refused(source, Encoding::Xml, cause);
    }
}

#[test]
fn a_repeated_namespace_cannot_inflate_the_output() {
    let source = format!("<a xmlns:p='u:{}'>{}</a>", "x".repeat(10_000), "<p:b/>".repeat(1000));
    assert_eq!(canonical(source.as_bytes(), Encoding::Xml).unwrap_err().kind(), ErrorKind::Limit);
}

fn generate(rng: &mut fastrand::Rng, depth: usize) -> String {
    let name = pick(rng, &["a", "a", "in-octets", "é.1", "p:a", "q:b"]);
    let mut xml = format!("<{name}");
    let mut attributes =
        ["xmlns", "xmlns:p", "xmlns:q", "xmlns:z", "b", "a", "p:c", "q:a", "xml:lang"];
    rng.shuffle(&mut attributes);
    for attribute in &attributes[..rng.usize(..8).saturating_sub(3)] {
        let value = match *attribute {
            "xmlns" if rng.bool() => String::new(),
            _ if attribute.starts_with("xmlns") => format!("urn:n{}", rng.u8(..16)),
            _ => (0..3)
                .map(|_| {
                    pick(
                        rng,
                        &["v", " ", "\t", "\r\n", "&#9;", "&#xA;", "&quot;", "&lt;", ">", "é"],
                    )
                })
                .collect(),
        };
        let space = pick(rng, &[" ", "\n  "]);
        let quote = pick(rng, &["\"", "'"]);
        xml += &format!("{space}{attribute}{}{quote}{value}{quote}", pick(rng, &["=", " = "]));
    }
    if rng.u8(..8) == 0 {
        return xml + pick(rng, &["/>", " />"]);
    }
    xml += ">";
    let text = [
        "up",
        "up",
        "\n  ",
        "\r\n",
        "\r",
        "&amp;",
        "&#13;",
        "&#x1F310;",
        " >",
        "'\"",
        "\u{fb33}",
        "<![CDATA[<&\r\n>]]>",
        "<!--\r\nc-->",
        "<?pi  d ?>",
        "<?pi?>",
    ];
    for _ in 0..rng.usize(..5) {
        xml += &if depth > 0 && rng.bool() {
            generate(rng, depth - 1)
        } else {
            pick(rng, &text).into()
        };
    }
    xml + &format!("</{name}{}>", pick(rng, &["", "", " "]))
}

#[test]
fn agrees_with_xml_c14n() {
    let mut rng = fastrand::Rng::with_seed(3741);
    for _ in 0..3000 {
        let before = pick(
            &mut rng,
            &["", "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n", "<?a b?> <!--c-->"],
        );
        let after = pick(&mut rng, &["", "\n", "<!--c-->\n<?a?>"]);
        let body = generate(&mut rng, 4);
        let source = format!("{before}<r xmlns:p='urn:n1' xmlns:q='urn:n0'>{body}</r>{after}");
        let tree = Tree::parse(source.as_bytes(), Encoding::Xml, Limits::default()).unwrap();
        for (inclusive, mode) in [
            (false, CanonicalizationMode::ExclusiveCanonical1_0),
            (true, CanonicalizationMode::Canonical1_1),
        ] {
            let mut ours = Vec::new();
            xml::write_document(
                &tree,
                &[],
                xml::Form { inclusive, ..Default::default() },
                &mut ours,
            )
            .unwrap();
            let options =
                CanonicalizationOptions { mode, keep_comments: inclusive, ..Default::default() };
            assert_eq!(
                String::from_utf8(ours).unwrap(),
                canonicalize_xml(&source, options).unwrap(),
                "{source}"
            );
        }
        if let Ok(once) = canonical(&mutate(&mut rng, source.as_bytes()), Encoding::Xml) {
            assert_eq!(canonical(&once, Encoding::Xml).unwrap(), once);
        }
    }
}
