"""Seeded random templates in Cuebook's subset of Jinja, with values for them.

Each kind of expression has patterns, in which `$s` stands for any string, `$i` for an integer and so on.
Now and then a hole gets the wrong kind, so that failures are compared too.
"""

import json
import random
import re

WORDS = [
    "",
    "a",
    "B",
    "ab c",
    " Pad\t",
    "x,y,,z",
    "one\ntwo\n\nthree\r\n",
    "ßΣ ΟΔΟΣ",
    "名前😀",
    "<'&\">",
    "12",
]
WORDS += [
    "-3.75",
    "it's a-b (c)",
    "\x1c\u00a0q\u2028r",
    "{{ s }}",
    "\uffff",
    "ǆ İ",
    "a long line of some words",
]
TEXTS = ["", " ", "\n", "  \n\t", "text", "\r\n", " é\r", "{ ", "} }}", "%}", "#", "\u00a0\x1f", "-"]

LEAVES = {
    "s": ["s", "t", "名前", "d.name", "'a'", '"b" "c"', "''", "' '", r"'\n\x41\u00e9\101\q'", "'}}'", "','"],
    "i": ["i", "j", "0", "1", "2", "3", "-1", "-2", "1_0", "d.n"],
    "f": ["f", "g", "0.5", "2.0", "1e16", "1.5e-5", "2.675", "-0.0", "1.10"],
    "b": ["b", "true", "False", "none", "u is defined", "not u", "d.absent is undefined", "(u is none)"],
    "l": ["words", "numbers", "[]", "[1, 2.0, true]", "['b', 'A', 'a',]"],
    "r": ["rows", "rows[1:]"],
    "m": ["d", "{}", "{'z': 1, 'a': {'k': [none]}}", "rows.0"],
}
PATTERNS = {
    "s": """$a ~ $a ; $s + $s ; $s * $i ; $a|upper ; $a|lower ; $a|capitalize ; $a|title ; $a|trim
        ; $s|trim($s) ; $l|join ; $l|join($s) ; $r|join(', ', attribute='name') ; $s|indent
        ; $s|indent($i, $b, blank=$b) ; $s|indent('> ', true) ; $a|replace($s, $a)
        ; $s|replace($s, $s, $i) ; $a|tojson ; $a|tojson(indent=$i) ; $a|string ; u|default('z')
        ; $s|default('z', true) ; $s[$i] ; $s[$i:] ; $s[:$i:$i] ; $s|reverse ; $s|first ; $s|last
        ; ($s).strip() ; ($s).lstrip($s) ; ($s).rstrip() ; ($s).lower() ; ($s).upper()
        ; ($s).replace($s, $s) ; $s|truncate(9, $b, '..', 0) ; $s|truncate($i) ; $s if $a else $s
        ; u or $s ; $s ~ ($a if $b) ; words|max ; words|min(case_sensitive=true) ; ($m).get($s, $s)""",
    "i": """$i + $i ; $i - $i ; $i * $i ; $i // $i ; $i % $i ; -$i ; +$i ; $i|abs ; $l|length ; $s|length
        ; $m|count ; $f|int ; $s|int(7) ; numbers[$i] ; numbers|first ; numbers|max ; $i|round
        ; ($r|last).n""",
    "f": """$i / $i ; $f + $i ; $f * $f ; $f - $f ; $f / $f ; $f // $f ; $f % $f ; -$f ; $f|round($i)
        ; $a|float""",
    "b": """$a == $a ; $a != $a ; $i < $f ; $i <= $i < $i ; $s > $s ; $l >= $l ; $s in $s ; $a in $l
        ; $s not in $m ; not $a ; $a and $a ; $a or $a ; ($a is string) ; ($a is not number)
        ; ($a is mapping) ; ($i is odd) ; ($i is even) ; ($i is divisibleby 3) ; ($a is boolean)
        ; ($a is integer) ; ($a is float) ; ($a is true) ; ([$a][0] is sequence)
        ; ($s).startswith($s ~ '') ; ($s).endswith(('a', 'c'))""",
    "l": """[$a, $a] ; $l + $l ; $l * $i ; $l[$i:$i] ; $l[::$i] ; $s|list ; $m|list ; $l|reverse
        ; $l|sort ; $l|sort(reverse=not $a) ; ($s).split() ; ($s).split($s) ; ($s).split(none, $i)
        ; ($m).values()|list ; range($i)|list ; range($i, $i, $i)|list ; $l|map('upper')
        ; $r|map(attribute='name') ; $l|select ; $r|map(attribute='note', default='-')
        ; numbers|reject('odd') ; numbers|select('>', 1)""",
    "r": """$r|selectattr('n') ; $r|rejectattr('note', 'defined') ; $r|selectattr('n', 'in', [0, 1])
        ; $r|sort(attribute='n') ; $r|sort(true, attribute='n,name')""",
    "m": "{'k': $a, 'b': $a}",
}
LOOP_FIELDS = ["index", "index0", "revindex", "revindex0", "first", "last", "length", "cycle('x', 'y')"]
LOOP_FIELDS += ["previtem|default('<')", "nextitem is defined"]


class Generator:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)

    def case(self) -> tuple[str, list[str], str]:
        """A source, the sources that it may include, and its values as JSON."""
        # A template that reads a name in a block and first sets it later is refused. Most mention it earlier.
        mention = "{% if s and t and i and u %}{% endif %}" if self.random.random() < 0.7 else ""
        part = "[{{ s ~ '' }}{% set t = 'inner' %}{{ t }}]\n"
        return mention + self.body(3, False), [part], json.dumps(self.values())

    def values(self) -> dict:
        pick, between = self.random.choice, self.random.randint

        def row() -> dict:
            return {"name": pick(WORDS), "n": between(0, 2)} | pick([{}, {"note": pick(WORDS)}])

        return {
            **{name: pick(WORDS) for name in ["s", "t", "名前"]},
            **{name: between(-4, 9) for name in "ij"},
            **{name: self.random.uniform(-5, 5) * pick([1, 1, 1, 1e-6, 1e17]) for name in "fg"},
            "b": pick([True, False]),
            "d": row(),
            "words": [pick(WORDS) for _ in range(between(0, 4))],
            "numbers": [between(-3, 5) for _ in range(between(1, 5))],
            "rows": [row() for _ in range(between(1, 4))],
        }

    def expression(self, kind: str, depth: int = 2) -> str:
        if kind == "a" or self.random.random() < 0.02:
            kind = self.random.choice("ssiifblrm")
        if self.random.random() < 0.003:
            return "u"
        if depth == 0 or self.random.random() < 0.25:
            return self.random.choice(LEAVES[kind])

        def fill(hole: re.Match) -> str:
            inner = self.expression(hole[1], depth - 1)
            # Leaving brackets out puts precedence to the test.
            return inner if self.random.random() < 0.1 else f"({inner})"

        return re.sub(r"\$(\w)", fill, self.random.choice(PATTERNS[kind].split(";")).strip())

    def tag(self, inside: str, brackets: str = "%%") -> str:
        pick = self.random.choice
        before = pick(["", "", "-", "+"]) + pick([" ", "\n"])
        return f"{{{brackets[0]}{before}{inside} {pick(['', '', '-'])}{brackets[1]}}}"

    def body(self, depth: int, in_loop: bool) -> str:
        count = self.random.randint(1, 3)
        return "".join(self.random.choice(TEXTS) + self.statement(depth, in_loop) for _ in range(count))

    def statement(self, depth: int, in_loop: bool) -> str:
        pick, tag, expression = self.random.choice, self.tag, self.expression

        def maybe(opening: str) -> str:
            return tag(opening) + self.body(depth - 1, in_loop) if pick([True, False]) else ""

        match self.random.randrange(13 if depth else 9):
            case 0 | 1:
                name, kind = pick(["ss", "ts", "ii", "us"])
                return tag(f"set {name} = {expression(kind, 1)}")
            case 2:
                raw = tag("raw") + pick(TEXTS) + "{{ x }}{% if %} " + tag("endraw")
                return pick([raw, tag("a {{ note }}", "##"), tag("include '0'")])
            case 3 if in_loop:
                return tag("loop." + pick(LOOP_FIELDS), "{}")
            case 4:
                return tag(pick(["s", "t", "i", "u|default('?')"]), "{}")
            case 9 | 10:
                start = tag(f"if ({expression(pick('ba'))})") + self.body(depth - 1, in_loop)
                return start + maybe(f"elif {pick(['u', 'b', 's', 'i > 2'])}") + maybe("else") + tag("endif")
            case 11:
                over = pick(
                    ["s in words", "i in numbers if i > 0", "t, u in d.items()", "d in rows", "t in d"]
                )
                over = pick([over, over, f"u in ({expression('l', 1)})"])
                return tag(f"for {over}") + self.body(depth - 1, True) + maybe("else") + tag("endfor")
            case 12:
                return tag("set t") + self.body(depth - 1, in_loop) + tag("endset")
            case _:
                return tag(expression("a"), "{}")
