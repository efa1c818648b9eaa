//! `If-Match` and `If-None-Match` (RFC 9110 section 13).

use hyper::header::{self, HeaderMap, HeaderName};

pub(super) struct Conditions {
    if_match: Option<Tags>,
    if_none_match: Option<Tags>,
}

/// The value of either field.
enum Tags {
    Any,
    /// Each with its quotes, and with `W/` if it is weak. A malformed list is empty.
    Listed(Vec<String>),
}

impl Conditions {
    pub fn read(headers: &HeaderMap) -> Self {
        Self {
            if_match: Tags::read(headers, header::IF_MATCH),
            if_none_match: Tags::read(headers, header::IF_NONE_MATCH),
        }
    }

    /// Section 13.1.1. `current` has the strong tags that stand for the target as it is now.
    pub fn if_match_holds(&self, exists: bool, current: &[String]) -> bool {
        match &self.if_match {
            None => true,
            Some(Tags::Any) => exists,
            Some(Tags::Listed(tags)) => tags.iter().any(|tag| current.contains(tag)),
        }
    }

    /// Section 13.1.2, where a weak tag matches too.
    pub fn if_none_match_holds(&self, exists: bool, current: &[String]) -> bool {
        let is_current = |tag: &String| {
            let strong = tag.strip_prefix("W/").unwrap_or(tag);
            current.iter().any(|own| own == strong)
        };
        match &self.if_none_match {
            None => true,
            Some(Tags::Any) => !exists,
            Some(Tags::Listed(tags)) => !exists || !tags.iter().any(is_current),
        }
    }
}

impl Tags {
    /// Several lines of one field are one list (section 5.3).
    fn read(headers: &HeaderMap, name: HeaderName) -> Option<Self> {
        let lines = headers.get_all(name).into_iter();
        let lines: Vec<_> = lines.map(|line| String::from_utf8_lossy(line.as_bytes())).collect();
        if lines.is_empty() {
            return None;
        }
        Some(match lines.join(",").trim() {
            "*" => Self::Any,
            list => Self::Listed(tags_in(list).unwrap_or_default()),
        })
    }
}

/// Section 8.8.3. A tag may have a comma in it, and a list may have empty elements.
fn tags_in(mut list: &str) -> Option<Vec<String>> {
    let mut tags = Vec::new();
    loop {
        list = list.trim_start_matches([' ', '\t', ',']);
        if list.is_empty() {
            return Some(tags);
        }
        let opened = list.strip_prefix("W/").unwrap_or(list).strip_prefix('"')?;
        let (_, rest) = opened.split_once('"')?;
        tags.push(list[..list.len() - rest.len()].to_owned());
        list = rest.trim_start();
        if !list.is_empty() && !list.starts_with(',') {
            return None;
        }
    }
}
