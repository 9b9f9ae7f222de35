//! The causality graph, with messages grouped by the role that sends them.

use std::collections::BTreeMap;

use bspl_syntax::{MessageId, Protocol, RoleId};
use tosca_source::text::join;
use tosca_source::{Code, Problem};
use tosca_verify::{Budget, Relation, relations};

use crate::mermaid::mermaid_text;
use tosca_types::{Error, GraphFormat};

const FORWARD: (&str, &str) = ("#1f6fb2", "#e3f0fb");

struct Picture<'p> {
    protocol: &'p Protocol,
    is_forward: &'p dyn Fn(MessageId) -> bool,
    roles: BTreeMap<RoleId, Vec<MessageId>>,
    links: Vec<(MessageId, MessageId, Relation)>,
}

pub fn graph(
    protocol: &Protocol,
    is_forward: &dyn Fn(MessageId) -> bool,
    format: GraphFormat,
) -> Result<String, Error> {
    let too_large =
        |_| Problem::error(Code::Limit, format!("`{}` has too many links to draw", protocol.name));
    let links = relations(protocol, &Budget::default()).map_err(too_large)?.into_iter().collect();
    let mut picture = Picture { protocol, is_forward, roles: BTreeMap::new(), links };
    for id in protocol.message_ids() {
        picture.roles.entry(protocol[id].sender).or_default().push(id);
    }
    Ok(if format == GraphFormat::Dot { picture.dot() } else { picture.mermaid() })
}

impl Picture<'_> {
    fn recipients(&self, id: MessageId) -> String {
        format!(
            "to {}",
            join(self.protocol[id].recipients.iter().map(|&role| &self.protocol[role].name), ", ")
        )
    }

    /// The label and colour of a link.
    fn style(
        &self,
        &(from, to, relation): &(MessageId, MessageId, Relation),
    ) -> (&'static str, &'static str) {
        match relation {
            Relation::Enables if (self.is_forward)(from) || (self.is_forward)(to) => {
                ("", FORWARD.0)
            }
            Relation::Enables => ("", "#444444"),
            Relation::Disables => ("disables", "#c46a00"),
            Relation::Excludes => ("either", "#c46a00"),
            Relation::Conflicts => ("conflict", "#cc2222"),
        }
    }

    fn dot(&self) -> String {
        let text =
            |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        let mut dot = format!(
            "digraph \"{}\" {{\n  newrank=true; nodesep=0.6; fontname=Helvetica;\n",
            text(&self.protocol.name)
        );
        dot += "  node [shape=box, style=filled, fillcolor=white, fontname=Helvetica, fontsize=11];\n  edge [fontname=Helvetica, fontsize=10];\n";
        for (&role, messages) in &self.roles {
            let name = text(&self.protocol[role].name);
            dot += &format!(
                "  subgraph cluster_{} {{\n    label=\"{name}\"; style=filled; color=\"#f0f0f0\";\n",
                role.index()
            );
            for &id in messages {
                let (line, fill) = FORWARD;
                let style = if (self.is_forward)(id) {
                    format!(
                        ", style=\"filled,rounded,dashed\", color=\"{line}\", fillcolor=\"{fill}\""
                    )
                } else {
                    String::new()
                };
                dot += &format!(
                    "    m{} [label=\"{}\\n{}\"{style}];\n",
                    id.index(),
                    text(&self.protocol[id].name),
                    text(&self.recipients(id))
                );
            }
            dot += "  }\n";
        }
        for link @ (from, to, relation) in &self.links {
            let (label, colour) = self.style(link);
            let shape = match relation {
                Relation::Enables => "",
                Relation::Disables => ", style=dashed, arrowhead=tee, constraint=false",
                Relation::Excludes => {
                    ", style=dashed, dir=both, arrowhead=tee, arrowtail=tee, constraint=false"
                }
                Relation::Conflicts => ", penwidth=2, dir=none, constraint=false",
            };
            let label = if label.is_empty() {
                String::new()
            } else {
                // Graphviz drops a plain `label` from a link that does not set the ranks.
                format!(", xlabel=\"{label}\", fontcolor=\"{colour}\"")
            };
            dot += &format!(
                "  m{} -> m{} [color=\"{colour}\"{label}{shape}];\n",
                from.index(),
                to.index()
            );
        }
        dot + "}\n"
    }

    fn mermaid(&self) -> String {
        let mut chart = format!(
            "flowchart TB\n  classDef forward stroke:{},fill:{},stroke-dasharray:4 3\n",
            FORWARD.0, FORWARD.1
        );
        for (&role, messages) in &self.roles {
            chart += &format!(
                "  subgraph r{} [\"{}\"]\n",
                role.index(),
                mermaid_text(&self.protocol[role].name)
            );
            for &id in messages {
                let label = format!(
                    "\"{}<br>{}\"",
                    mermaid_text(&self.protocol[id].name),
                    mermaid_text(&self.recipients(id))
                );
                let node = if (self.is_forward)(id) {
                    format!("({label}):::forward")
                } else {
                    format!("[{label}]")
                };
                chart += &format!("    m{}{node}\n", id.index());
            }
            chart += "  end\n";
        }
        let mut coloured = BTreeMap::<_, Vec<_>>::new();
        for (number, link @ (from, to, relation)) in self.links.iter().enumerate() {
            let (label, colour) = self.style(link);
            let arrow = match relation {
                Relation::Enables => "-->".to_owned(),
                Relation::Disables => format!("-.-x|{label}|"),
                Relation::Excludes => format!("x-.-x|{label}|"),
                Relation::Conflicts => format!("===|{label}|"),
            };
            chart += &format!("  m{} {arrow} m{}\n", from.index(), to.index());
            coloured.entry(colour).or_default().push(number);
        }
        chart.extend(coloured.iter().map(|(colour, numbers)| {
            format!("  linkStyle {} stroke:{colour},fill:none\n", join(numbers, ","))
        }));
        chart
    }
}
