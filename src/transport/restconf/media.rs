//! Media types, and the choice that `Accept` makes among them.

use crate::Encoding;

pub(crate) fn media_type(encoding: Encoding) -> String {
    format!("application/yang-data+{encoding}")
}

pub(super) fn encoding_of(media: &str) -> Option<Encoding> {
    let media = media.split(';').next()?.trim().to_ascii_lowercase();
    match media.strip_prefix("application/")? {
        "yang-data+json" | "json" => Some(Encoding::Json),
        "yang-data+xml" | "xml" => Some(Encoding::Xml),
        _ => None,
    }
}

/// The encoding that `accept` likes best, or `usual` where it does not care (RFC 9110 section 12.5.1).
pub(super) fn choose(accept: Option<&str>, usual: Encoding) -> Option<Encoding> {
    let accept = accept.filter(|all| !all.trim().is_empty()).unwrap_or("*/*");
    // The most exact range that names an encoding gives its weight.
    let weight = |encoding: Encoding| {
        let weigh = |range: &str| {
            let mut parts = range.split(';').map(str::trim);
            let is_exact = match parts.next()? {
                "*/*" | "application/*" => false,
                media if encoding_of(media) == Some(encoding) => true,
                _ => return None,
            };
            let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
            Some((is_exact, (quality.unwrap_or(1.0) * 1000.0) as u32))
        };
        let (is_exact, quality) = accept.split(',').filter_map(weigh).max()?;
        (quality > 0).then_some((quality, is_exact, encoding == usual))
    };
    let both = [Encoding::Xml, Encoding::Json].into_iter();
    both.filter(|encoding| weight(*encoding).is_some()).max_by_key(|encoding| weight(*encoding))
}

#[cfg(test)]
mod tests {
    use super::*;
    use Encoding::{Json, Xml};

    #[test]
    fn accept_is_weighed() {
        for (accept, expected) in [
            ("*/*", Some(Json)),
            ("application/yang-data+xml, */*", Some(Xml)),
            ("application/yang-data+xml;q=0.4, application/yang-data+json;q=0.5", Some(Json)),
            ("application/yang-data+json;q=0, application/*", Some(Xml)),
            ("text/html", None),
        ] {
            assert_eq!(choose(Some(accept), Json), expected, "{accept}");
        }
        assert_eq!(choose(None, Xml), Some(Xml));
    }
}
