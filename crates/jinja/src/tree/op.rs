//! The operations of a tree. Every operator, filter, test and method is spelled with these.

const ANY: usize = usize::MAX;

macro_rules! operations {
    ($($op:ident $name:literal $arity:expr;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Op { $($op),* }

        impl Op {
            pub(crate) fn named(name: &str) -> Option<Self> {
                match name { $($name => Some(Self::$op),)* _ => None }
            }

            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$op => $name),* }
            }

            pub(crate) fn takes(self, arguments: usize) -> bool {
                match self { $(Self::$op => $arity.contains(&arguments)),* }
            }
        }
    };
}

operations! {
    // These choose what to evaluate, or accept or give a missing value.
    And "and" 2..=2;
    Or "or" 2..=2;
    Not "not" 1..=1;
    If "if" 2..=3;
    Default "default" 3..=3;
    Defined "defined" 1..=1;
    Is "is" 2..=ANY;
    Get "get" 2..=2;
    Chain "chain" 3..=ANY;
    Map "map" 2..=2;
    Filter "filter" 2..=2;
    Sort "sort" 3..=3;
    List "list" 0..=ANY;
    Dict "dict" 0..=ANY;
    Concat "~" 1..=ANY;

    // The rest take at most `MAX_ARGUMENTS` values.
    Equal "==" 2..=2;
    Unequal "!=" 2..=2;
    Less "<" 2..=2;
    AtMost "<=" 2..=2;
    Greater ">" 2..=2;
    AtLeast ">=" 2..=2;
    In "in" 2..=2;
    NotIn "not in" 2..=2;

    Add "+" 2..=2;
    Subtract "-" 2..=2;
    Multiply "*" 2..=2;
    Divide "/" 2..=2;
    FloorDivide "//" 2..=2;
    Remainder "%" 2..=2;
    Abs "abs" 1..=1;
    Round "round" 2..=2;
    Int "int" 2..=2;
    Float "float" 2..=2;

    Length "length" 1..=1;
    Each "each" 1..=1;
    Keys "keys" 1..=1;
    Values "values" 1..=1;
    Items "items" 1..=1;
    Lookup "lookup" 3..=3;
    Slice "slice" 4..=4;
    Reverse "reverse" 1..=1;
    Range "range" 3..=3;
    Join "join" 2..=2;
    ToJson "tojson" 2..=2;

    Upper "upper" 1..=1;
    Lower "lower" 1..=1;
    Fold "fold" 1..=1;
    Capitalize "capitalize" 1..=1;
    Title "title" 1..=1;
    Strip "strip" 2..=2;
    StripStart "lstrip" 2..=2;
    StripEnd "rstrip" 2..=2;
    StartsWith "startswith" 2..=2;
    EndsWith "endswith" 2..=2;
    Split "split" 3..=3;
    Replace "replace" 4..=4;
    Indent "indent" 4..=4;
    Truncate "truncate" 5..=5;
}

impl Op {
    pub(crate) const MAX_ARGUMENTS: usize = 5;

    pub(crate) fn compares(self) -> bool {
        use Op::*;
        matches!(self, Equal | Unequal | Less | AtMost | Greater | AtLeast | In | NotIn)
    }
}
