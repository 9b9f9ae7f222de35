//! Telling when one kind of file was given for another.

use cupid_syntax::looks_like_cupid;
use tosca_source::{Code, Error, Problem, Source};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Language {
    Bspl,
    Cupid,
    Json,
}

impl Language {
    fn of(source: &Source) -> Option<Self> {
        let opening = source.text().trim_start_matches(|c: char| c == '[' || c.is_whitespace());
        if opening.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"')) {
            return Some(Self::Json);
        }
        looks_like_cupid(source).map(|is_cupid| if is_cupid { Self::Cupid } else { Self::Bspl })
    }

    fn contents(self) -> &'static str {
        match self {
            Self::Bspl => "a BSPL protocol",
            Self::Cupid => "Cupid commitments",
            Self::Json => "JSON events",
        }
    }
}

/// One error in place of many, for a file in another language.
pub(crate) fn mistaken(source: &Source, wanted: Language) -> Option<Error> {
    let found = Language::of(source).filter(|&found| found != wanted)?.contents();
    let message = format!("expected {}, but this file holds {found}", wanted.contents());
    let problem = Problem::error(Code::WrongLanguage, message).at(source.at_bytes(0..0));
    Some(problem.help("are the two files swapped?").into())
}
