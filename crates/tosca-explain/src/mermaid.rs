//! Users' text in Mermaid.

use tosca_source::text::printable;

/// Text that Mermaid shows as it is: anything that could be markup becomes a character code.
pub(crate) fn mermaid_text(text: &str) -> String {
    let mut escaped = String::new();
    for c in printable(text).chars() {
        if c.is_alphanumeric() || " ,.()=".contains(c) {
            escaped.push(c);
        } else {
            escaped += &format!("#{};", u32::from(c));
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    #[test]
    fn markup_becomes_character_codes() {
        assert_eq!(super::mermaid_text("a<b>; (é=1)"), "a#60;b#62;#59; (é=1)");
    }
}
