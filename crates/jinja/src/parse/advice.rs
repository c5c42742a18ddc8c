//! What to write in place of a tag, a filter, a test or a call that is not in the subset.

use crate::error::quote;

/// `awaited` is the tag that would close the innermost open block.
pub(super) fn for_tag(name: &str, awaited: Option<&str>) -> String {
    let advice = match name {
        "elif" | "else" | "endif" | "endfor" | "endset" | "endraw" => {
            return match awaited {
                Some(end) => format!("`{name}` doesn't belong here: close the open block with {{% {end} %}}"),
                None => format!("`{name}` belongs to no open block: remove it, or open one"),
            };
        }
        "macro" | "call" | "import" | "from" => {
            "save the shared text as a prompt, `set` its variables and write {% include \"name\" %}"
        }
        "extends" | "block" | "render" => "save each part as a prompt and write {% include \"name\" %}",
        "with" | "assign" | "do" => "write {% set name = value %}",
        "filter" | "capture" => "write {% set text %}…{% endset %}{{ text | filter }}",
        "break" | "continue" => "write {% for item in items if condition %}, or loop over items[:n]",
        "elsif" | "elseif" => "write `elif`",
        "unless" => "write {% if not … %}",
        "case" | "when" => "write `if` and `elif`",
        "comment" => "write {# … #}",
        "autoescape" => "remove it, since nothing is escaped",
        _ => "use if, for, set, include or raw, or keep it as text in {% raw %}…{% endraw %}",
    };
    format!("there is no tag {}: {advice}", quote(name))
}

pub(super) fn for_filter(name: &str) -> String {
    let advice = match name {
        "e" | "escape" | "forceescape" => "remove it, or use `replace` or `tojson`",
        "format" | "append" | "prepend" => "join text with ~, and round with `round`",
        "dictsort" => "write `.items() | sort`",
        "pprint" | "json" | "dump" | "to_json" => "write `tojson(indent=2)`",
        "upcase" | "downcase" => "write `upper` or `lower`",
        "size" | "len" => "write `length`",
        "strip" => "write `trim`",
        "split" => "write `text.split(…)`",
        "wordcount" => "write `text.split() | length`",
        "attr" => "write `value[name]`",
        _ => {
            "pass the result as a variable, or use abs, capitalize, default, first, float, indent, int, items, \
             join, last, length, list, lower, map, max, min, reject, rejectattr, replace, reverse, round, \
             select, selectattr, sort, string, title, tojson, trim, truncate or upper"
        }
    };
    format!("there is no filter {}: {advice}", quote(name))
}

pub(super) fn for_test(name: &str) -> String {
    format!(
        "there is no test {}: compare with ==, or use defined, undefined, none, boolean, true, false, number, \
         integer, float, string, mapping, sequence, iterable, odd, even or divisibleby",
        quote(name)
    )
}

pub(super) fn for_method(name: &str) -> String {
    let advice = match name {
        "join" => "write `items | join(separator)`",
        "format" => "join text with ~",
        "title" | "capitalize" => "use the filter of that name",
        "append" | "extend" | "update" | "pop" => {
            "values never change, so build a list with +, `map` or `select`"
        }
        _ => {
            "pass the result as a variable, or use items, keys, values, get, upper, lower, strip, lstrip, \
             rstrip, split, replace, startswith or endswith"
        }
    };
    format!("there is no method {}: {advice}", quote(name))
}

pub(super) fn for_function(name: &str) -> String {
    let advice = match name {
        "namespace" => "a loop can't change what is outside it, so use `loop`, `selectattr` or `map`",
        "dict" => "write {\"key\": value}",
        "len" => "write `value | length`",
        "enumerate" => "use `loop.index0`",
        _ => "only `range` can be called, so pass the result as a variable",
    };
    format!("there is no function {}: {advice}", quote(name))
}
