//! JSON numbers as JCS writes them, and the integers that it would change.

/// Writes a number as ECMAScript does (RFC 8785 section 3.2.2.3), unless no double can hold it.
pub(super) fn canonical<'b>(literal: &str, buffer: &'b mut ryu_js::Buffer) -> Option<&'b str> {
    let value: f64 = literal.parse().ok()?;
    value.is_finite().then(|| buffer.format_finite(value))
}

/// Whether `literal` is an integer, however it is spelled, and `canonical` is another number.
pub(super) fn changes_integer(literal: &str, canonical: &str) -> bool {
    let exact = decimal(literal);
    exact.1 >= 0 && exact != decimal(canonical)
}

/// Whether `literal` is no integer, and JCS writes it as one.
pub(crate) fn passes_for_integer(literal: &str) -> bool {
    let mut buffer = ryu_js::Buffer::new();
    let is_integer = |number: &str| decimal(number).1 >= 0;
    !is_integer(literal) && canonical(literal, &mut buffer).is_some_and(is_integer)
}

/// Whether `literal` has digits that JCS drops, and is not just how C's `%.17g` prints the double.
pub(crate) fn is_overlong(literal: &str) -> bool {
    let Ok(double) = literal.parse::<f64>() else { return true };
    let exact = decimal(literal);
    exact != decimal(&format!("{double:e}")) && exact != decimal(&format!("{double:.16e}"))
}

/// A number's magnitude as significant digits and a power of ten.
fn decimal(literal: &str) -> (String, i64) {
    let (mantissa, exponent) = literal.split_once(['e', 'E']).unwrap_or((literal, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole.trim_start_matches('-'), fraction].concat();
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return (String::new(), 0);
    }
    // An exponent beyond 64 bits is a negative one here: the number was finite.
    let exponent: i64 = exponent.parse().unwrap_or(i64::MIN);
    let shift = (digits.len() - significant.len()) as i64 - fraction.len() as i64;
    (significant.trim_start_matches('0').to_owned(), exponent.saturating_add(shift))
}
