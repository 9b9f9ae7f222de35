//! Diagrams, as text for Graphviz and Mermaid.

mod graph;
mod sequence;

pub use graph::GraphFormat;
pub(crate) use graph::graph;
pub(crate) use sequence::Sequence;

/// Text that Mermaid shows as it is: anything that could be markup becomes a character code.
fn mermaid_text(text: &str) -> String {
    let escape = |c: char| {
        if c.is_alphanumeric() || " ,.()=".contains(c) {
            c.into()
        } else {
            format!("#{};", u32::from(c))
        }
    };
    tosca_source::text::printable(text).chars().map(escape).collect()
}
