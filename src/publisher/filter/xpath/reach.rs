//! Which modules an XPath expression can reach, judged from its text. In doubt the answer is "any".

/// Whether `module` is the prefix of any name.
pub(crate) fn names_module(expression: &str, module: &str) -> bool {
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || "-_.:".contains(c);
    let mut words = expression.split(|c| !is_in_name(c));
    words.any(|word| word.rsplit(':').nth(1) == Some(module))
}

/// Whether the first step of any of its paths leaves the module open.
pub(crate) fn is_open_at_the_top(expression: &str) -> bool {
    expression.split('|').any(|path| {
        let path = path.trim_start_matches(['(', ' ']);
        let first_step = path.strip_prefix('/').unwrap_or(path).split(['/', '[']).next();
        first_step.is_none_or(|step| !step.contains(':') || step.contains("::"))
    })
}
