//! Filters that the tests with a real device do not reach: one that has a tree of its own, and NMDA.

use super::*;

const SYSC: &str = "urn:ietf:params:xml:ns:yang:ietf-system-capabilities";
const NOTC: &str = "urn:ietf:params:xml:ns:yang:ietf-notification-capabilities";
const YPN: &str = "urn:ietf:params:xml:ns:yang:ietf-yp-notification";
const YPP: &str = "urn:ietf:params:xml:ns:yang:ietf-yp-provenance";
const NMDA: &str = "urn:ietf:params:xml:ns:yang:ietf-netconf-nmda";

fn rpc(operation: &str) -> Vec<u8> {
    format!("<rpc xmlns='{NETCONF_NAMESPACE}' message-id='7'>{operation}</rpc>").into_bytes()
}

fn reply(data: &str) -> Vec<u8> {
    format!("<rpc-reply xmlns='{NETCONF_NAMESPACE}' message-id='7'><data>{data}</data></rpc-reply>")
        .into_bytes()
}

fn get_data(parameters: &str) -> Vec<u8> {
    rpc(&format!(
        "<get-data xmlns='{NMDA}' xmlns:ds='urn:ietf:params:xml:ns:yang:ietf-datastores'>\
         <datastore>ds:operational</datastore>{parameters}</get-data>"
    ))
}

fn by_xpath(expression: &str) -> Vec<u8> {
    let prefixes = format!("xmlns:s='{SYSC}' xmlns:n='{NOTC}' xmlns:p='{YPP}'");
    rpc(&format!("<get><filter {prefixes} type='xpath' select=\"{expression}\"/></get>"))
}

fn own_capabilities(inside: &str) -> String {
    format!(
        "<system-capabilities xmlns='{SYSC}'><subscription-capabilities xmlns='{NOTC}'>\
         <max-nodes-per-update>9</max-nodes-per-update>{inside}\
         </subscription-capabilities></system-capabilities>"
    )
}

/// What the client gets from a device that has `whole`, and that answers what is forwarded with
/// `filtered`. Also the request that was forwarded.
fn exchange(request: &[u8], whole: &str, filtered: &str) -> (Vec<u8>, Option<String>) {
    let Treatment::Probed(probes) = treatment_of(request) else { panic!("no probe") };
    let answers: Vec<_> = probes.iter().map(|(root, _)| (*root, reply(whole))).collect();
    match resolve(request, &answers, Offer::default()).unwrap() {
        Resolution::Answered(reply) => (reply, None),
        Resolution::Forwarded(rest, amendment) => {
            let amended = amendment.apply(&reply(filtered), Offer::default());
            (amended.unwrap_or(reply(filtered)), String::from_utf8(rest).ok())
        }
    }
}

/// The innermost elements of a reply's data, as `name=value`.
fn leaves(reply: &[u8]) -> Vec<String> {
    let tree = read_reply(reply).unwrap();
    let data = Element::read(child(tree.root(), "data").unwrap());
    let innermost = data.walk().skip(1).filter(|element| element.children.is_empty());
    innermost.map(|element| format!("{}={}", element.name, element.text)).collect()
}

#[test]
fn a_filter_may_ask_for_our_leaf_by_the_devices_values() {
    let whole = own_capabilities("");
    for (limit, wanted) in [(5, &["notification-provenance=true"][..]), (10, &[])] {
        let filter =
            format!("/s:*/n:*[n:max-nodes-per-update > {limit}]//p:notification-provenance");
        let (answer, forwarded) = exchange(&by_xpath(&filter), &whole, "");
        assert_eq!(
            (leaves(&answer), forwarded),
            (wanted.iter().map(|s| s.to_string()).collect(), None)
        );
    }
}

#[test]
fn only_the_branches_that_the_device_would_refuse_are_taken_out() {
    let request = by_xpath(
        "//p:notification-provenance | /system[name='a|b'] | /s:*/n:*/n:max-nodes-per-update",
    );
    let (answer, forwarded) = exchange(&request, &own_capabilities(""), &own_capabilities(""));
    assert_eq!(leaves(&answer), ["max-nodes-per-update=9", "notification-provenance=true"]);
    let forwarded = forwarded.unwrap();
    assert!(forwarded.contains("\" /system[name=&apos;a|b&apos;] | /s:*/n:*/n:max"), "{forwarded}");
}

#[test]
fn a_device_that_says_false_is_corrected_in_place() {
    let whole = own_capabilities(&format!(
        "<notification-metadata xmlns='{YPN}'><envelope/><metadata>\
         <notification-provenance xmlns='{YPP}'>false</notification-provenance>\
         </metadata></notification-metadata>"
    ));
    let amended = Amendment::Unfiltered.apply(&reply(&whole), Offer::default()).unwrap();
    let wanted = ["envelope=true", "notification-provenance=true", "hostname-sequence-number=true"];
    assert_eq!(leaves(&amended)[1..], wanted);
}

#[test]
fn get_data_keeps_to_its_datastore_its_depth_and_its_config_filter() {
    let filter = format!("<subtree-filter><system-capabilities xmlns='{SYSC}'/></subtree-filter>");
    for (parameters, wanted) in [
        (format!("{filter}<max-depth>2</max-depth>"), "subscription-capabilities="),
        ("<max-depth>1</max-depth>".to_owned(), "system-capabilities="),
        (format!("{filter}<max-depth>unbounded</max-depth>"), "envelope=true"),
        (
            "<xpath-filter>/ietf-system-capabilities:*//envelope</xpath-filter>".to_owned(),
            "envelope=true",
        ),
    ] {
        assert_eq!(leaves(&exchange(&get_data(&parameters), "", "").0)[0], wanted, "{parameters}");
    }
    let of_running =
        String::from_utf8(get_data(&filter)).unwrap().replace("ds:operational", "ds:running");
    for request in [get_data("<config-filter>true</config-filter>"), of_running.into_bytes()] {
        assert!(matches!(treatment_of(&request), Treatment::Untouched));
    }
}

#[test]
fn the_library_of_rfc_8525_gains_the_modules_in_the_operational_set() {
    let module =
        |name| format!("<module><name>{name}</name><revision>2020-01-01</revision></module>");
    let library = format!(
        "<yang-library xmlns='{}'><module-set><name>config</name></module-set>\
         <module-set><name>all</name>{}{}</module-set>\
         <schema><name>s</name><module-set>all</module-set></schema>\
         <datastore><name xmlns:d='d'>d:operational</name><schema>s</schema></datastore></yang-library>",
        Root::Library.namespace(),
        module("ietf-subscribed-notifications"),
        module("ietf-yp-notification"),
    );
    let request = by_xpath("/yang-library/module-set/module[starts-with(name, 'ietf-yp')]");
    let found = leaves(&exchange(&request, &library, "").0);
    let wanted = [
        "name=all",
        "name=ietf-yp-notification",
        "revision=2020-01-01",
        "augmented-by=ietf-yp-provenance",
        "name=ietf-yp-provenance",
        "revision=2025-05-09",
        &format!("namespace={YPP}"),
    ];
    assert_eq!(found, wanted);
}

#[test]
fn the_capability_is_supplied_only_after_an_error_that_says_the_device_lacks_it() {
    let error = |tag: &str, bad: &str| {
        let info = if bad.is_empty() {
            String::new()
        } else {
            format!("<error-info><bad-element>{bad}</bad-element></error-info>")
        };
        let error = format!("<rpc-error><error-tag>{tag}</error-tag>{info}</rpc-error>");
        format!("<rpc-reply xmlns='{NETCONF_NAMESPACE}'>{error}</rpc-reply>").into_bytes()
    };
    for (tag, bad, is_supplied) in [
        ("unknown-namespace", "system-capabilities", true),
        ("unknown-element", "", true),
        ("unknown-namespace", "get-data", false),
        ("operation-failed", "", false),
        ("operation-failed", "system-capabilities", true),
        ("access-denied", "system-capabilities", false),
    ] {
        let answers = [(Root::Capabilities, error(tag, bad))];
        let resolved = resolve(&by_xpath("/s:system-capabilities"), &answers, Offer::default());
        assert_eq!(matches!(resolved, Some(Resolution::Answered(_))), is_supplied, "{tag} {bad}");
    }
    let failure = String::from_utf8(error("operation-failed", "/system-capabilities")).unwrap();
    let answers = [(Root::Capabilities, failure.replace("bad-element", "error-path").into_bytes())];
    let resolved = resolve(&by_xpath("/s:system-capabilities"), &answers, Offer::default());
    assert!(matches!(resolved, Some(Resolution::Forwarded(..))));
    let schema = Amendment::Schema("ietf-yp-provenance");
    assert_eq!(schema.apply(&error("access-denied", ""), Offer::default()), None);
}

#[test]
fn xpath_whose_cost_could_outgrow_the_data_is_left_to_the_device() {
    for expression in [
        "//*[contains(concat(/*, /*), 'z')]",
        "//*[.//*]",
        "//*[../*]",
        "//*[preceding::*]",
        "//*/following::*",
        "//*/ancestor::*[contains(., 'z')]",
        &format!("//*[normalize-space('{}')]", "a ".repeat(600)),
        "//*[* = *]",
        "//* != //*",
        &["//*"; 9].join("|"),
        &format!("//*[{}1]", "1 + ".repeat(60)),
    ] {
        assert!(
            matches!(treatment_of(&by_xpath(expression)), Treatment::Untouched),
            "{expression}"
        );
    }
}

#[test]
fn filters_on_other_data_cost_the_device_no_probe() {
    let sessions = format!(
        "<netconf-state xmlns='{}'><sessions/></netconf-state>",
        Root::Monitoring.namespace()
    );
    for request in [
        by_xpath("/interfaces/interface[name='lo' or count(../*) > 1]/name"),
        by_xpath("//in-octets"),
        rpc("<get><filter><interfaces xmlns='urn:example'/></filter></get>"),
        rpc(&format!("<get><filter>{sessions}</filter></get>")),
        rpc("<get><filter/></get>"),
        rpc("<get-config><source><running/></source></get-config>"),
    ] {
        assert!(matches!(treatment_of(&request), Treatment::Untouched));
    }
}

#[test]
fn any_expression_gives_a_well_formed_reply() {
    const PIECES: [&str; 28] = [
        "/",
        "//",
        "*",
        "s:*",
        "p:notification-provenance",
        "envelope",
        "[",
        "]",
        "(",
        ")",
        "|",
        " or ",
        "'",
        "1",
        ".",
        "..",
        "@",
        "::",
        "ancestor",
        "text()",
        "count",
        "é",
        ":",
        " ",
        "-",
        "$",
        ",",
        "=",
    ];
    let mut random = fastrand::Rng::with_seed(15);
    let mut amended = 0;
    for _ in 0..3000 {
        let expression: String =
            (0..random.usize(..8)).filter_map(|_| random.choice(PIECES)).collect();
        let request = by_xpath(&expression);
        if matches!(treatment_of(&request), Treatment::Probed(_)) {
            let (answer, forwarded) = exchange(&request, &own_capabilities(""), "");
            assert!(
                forwarded.is_none_or(|request| read_request(request.as_bytes()).is_some()),
                "{expression}"
            );
            if !leaves(&answer).is_empty() {
                amended += 1;
            }
        }
    }
    assert!(amended > 20);
}
