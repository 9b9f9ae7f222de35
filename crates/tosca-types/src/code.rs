//! The one table of diagnostic codes. A test holds `docs/diagnostics.md` to it.

macro_rules! codes {
    ($($variant:ident = $name:literal,)*) => {
        /// A kind of problem. Its name is promised, because scripts match on it.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code {
            $(#[doc = $name] $variant,)*
        }

        impl Code {
            /// Every code, by name.
            pub const ALL: &[Code] = &[$(Code::$variant),*];

            /// The name that people see.
            pub fn name(self) -> &'static str {
                match self {
                    $(Code::$variant => $name,)*
                }
            }
        }
    };
}

codes! {
    Adornment = "adornment",
    AfterTheEnd = "after-the-end",
    AmbiguousProtocol = "ambiguous-protocol",
    ArgumentOrder = "argument-order",
    Arguments = "arguments",
    BareTicks = "bare-ticks",
    BeyondDebtor = "beyond-debtor",
    BoundInput = "bound-input",
    ChangedSpecification = "changed-specification",
    Condition = "condition",
    Csv = "csv",
    Discloses = "discloses",
    DroppedKey = "dropped-key",
    Duplicate = "duplicate",
    EarlySend = "early-send",
    Empty = "empty",
    Event = "event",
    FalseForward = "false-forward",
    FaultyInput = "faulty-input",
    Forwarder = "forwarder",
    Journal = "journal",
    Json = "json",
    Kiko = "kiko",
    Limit = "limit",
    LoneDuration = "lone-duration",
    MixedTypes = "mixed-types",
    NeverBound = "never-bound",
    NeverDischarged = "never-discharged",
    NeverExpires = "never-expires",
    NeverMet = "never-met",
    NeverSent = "never-sent",
    NeverViolated = "never-violated",
    NoKey = "no-key",
    NoZone = "no-zone",
    NotText = "not-text",
    Number = "number",
    Recursion = "recursion",
    Redeclared = "redeclared",
    Refused = "refused",
    Retractable = "retractable",
    Schema = "schema",
    SerialDate = "serial-date",
    SkippedRows = "skipped-rows",
    SqlName = "sql-name",
    SqlText = "sql-text",
    StrayByte = "stray-byte",
    Syntax = "syntax",
    TextAndNumber = "text-and-number",
    Time = "time",
    TooMany = "too-many",
    TornLine = "torn-line",
    Trap = "trap",
    Undecided = "undecided",
    Undeclared = "undeclared",
    Unit = "unit",
    UnknownCommitment = "unknown-commitment",
    UnknownMessage = "unknown-message",
    UnknownParameter = "unknown-parameter",
    UnknownProtocol = "unknown-protocol",
    UnknownRole = "unknown-role",
    UnsafeInstances = "unsafe-instances",
    UnstableLayout = "unstable-layout",
    UnusedParameter = "unused-parameter",
    UnusedRole = "unused-role",
    WrongLanguage = "wrong-language",
}
