"""Prints what Jinja2 makes of templates, one JSON object a line, for cuebook-jinja to be compared with.

    jinja_oracle.py generate SEED COUNT
    jinja_oracle.py vectors FILE

Jinja2 is changed only where docs/logic.md says that Cuebook differs: how values print, that a missing value
is false and otherwise an error, and that filters give plain lists and strings.
"""

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path

import jinja2
from jinja2 import nodes
from jinja2.visitor import NodeTransformer
from jinja_generator import Generator


class Missing(jinja2.StrictUndefined):
    def __bool__(self) -> bool:
        return False


def show(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str | jinja2.Undefined):
        return str(value)
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def need(value: object) -> object:
    if isinstance(value, Missing):
        raise jinja2.UndefinedError("a missing value was used")
    return value


def through(name: str, value: nodes.Expr) -> nodes.Expr:
    return nodes.Filter(value, name, [], [], None, None, lineno=1)


class Differences(NodeTransformer):
    def generic_visit(self, node: nodes.Node) -> nodes.Node:
        node = super().generic_visit(node)
        match node:
            case nodes.Concat():
                node.nodes = [through("string", piece) for piece in node.nodes]
            case nodes.List():
                node.items = [through("need", item) for item in node.items]
            case nodes.Compare() | nodes.Operand():
                node.expr = through("need", node.expr)
            case nodes.Pair() | nodes.Keyword():
                node.value = through("need", node.value)
            case nodes.Getitem() if not isinstance(node.arg, nodes.Slice):
                node.arg = through("need", node.arg)
            case nodes.Call():
                node.args = [through("need", arg) for arg in node.args]
            case nodes.Filter() if node.name != "default":
                node.node = through("need", node.node)
                node.args = [through("need", arg) for arg in node.args]
        return node


def giving(convert: Callable, original: Callable) -> Callable:
    return wraps(original)(lambda *args, **named: convert(original(*args, **named)))


def environment(parts: list[str]) -> jinja2.Environment:
    env = jinja2.Environment(
        keep_trailing_newline=True,
        undefined=Missing,
        finalize=show,
        loader=jinja2.DictLoader({str(number): part for number, part in enumerate(parts)}),
    )
    stock, filters = dict(env.filters), env.filters
    filters.update(need=need, string=show)
    for name in ["upper", "lower", "capitalize", "title", "trim"]:
        filters[name] = lambda value, *args, name=name: stock[name](show(value), *args)
    for name in ["map", "select", "reject", "selectattr", "rejectattr", "items", "reverse"]:
        filters[name] = giving(lambda v: v if isinstance(v, str) else [need(i) for i in v], stock[name])
    filters["tojson"] = giving(str, stock["tojson"])

    @jinja2.pass_eval_context
    def replace(context: object, value: object, old: object, new: object, *count: int) -> str:
        return stock["replace"](context, show(value), show(old), show(new), *count)

    @jinja2.pass_eval_context
    def join(context: object, items: list, d: object = "", attribute: str | None = None) -> str:
        get = jinja2.filters.make_attrgetter(env, attribute)
        return stock["join"](context, [show(get(item)) for item in items], show(d))

    filters.update(replace=replace, join=join)
    return env


def answer(source: str, parts: list[str], values: str) -> dict:
    case = {"source": source, "parts": parts, "values": values}
    env = environment(parts)
    try:
        template = env.from_string(Differences().visit(env.parse(source)))
    except jinja2.TemplateSyntaxError as error:
        return case | {"refused": str(error)}
    try:
        return case | {"output": template.render(json.loads(values))}
    except Exception as error:
        return case | {"failed": repr(error)}


def answers(command: str, *args: str) -> Iterator[dict]:
    if command == "generate":
        generator = Generator(int(args[0]))
        for _ in range(int(args[1])):
            yield answer(*generator.case())
        return
    for vector in json.loads(Path(args[0]).read_text(encoding="utf-8")):
        if "unlike_jinja2" not in vector:
            parts = [part["source"] for part in vector.get("parts", [])]
            yield answer(vector["source"], parts, vector["values"])


if __name__ == "__main__":
    # Python warns of templates such as `1[0]`, which are generated on purpose.
    warnings.simplefilter("ignore")
    for line in answers(*sys.argv[1:]):
        print(json.dumps(line))
