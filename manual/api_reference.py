"""The reference of the Python API, from the docstrings of `fronthaul.__all__`."""

import ast
import inspect
from collections.abc import Iterator
from dataclasses import is_dataclass
from itertools import pairwise
from typing import Any, cast

import fronthaul
from fronthaul.results.saved_result import SavedResult
from manual.docstring_markdown import as_line, as_markdown

_INTRODUCTION = """\
# Python API

The names on this page are kept from release to release. They are those of `fronthaul.__all__`, and
any other module may change. [The notebooks](notebooks.md) show them at work.

Rates are in bits per symbol, and budgets in bits per resource element (RE). Brackets such as
[frame, user] name an array's axes. The examples assume `import numpy as np` and
`from fronthaul import *`, and the tests run them all.
"""
_RESULTS = """\
## Every result

`run`, `sweep`, `plan`, `compare` and `load_result` return results that have these methods. In a
notebook, a result shows as a table. [Results](results.md), [planning](planning.md) and
[the comparison's method](comparison-method.md#the-folder) describe their fields and files.
"""
_METHODS_OF_RESULTS = ("text", "plot", "to_pandas", "save")
_FOR_OUR_OWN_USE = {*vars(SavedResult), "empty", "summary_files"} - {*_METHODS_OF_RESULTS}
_LONGEST_SIGNATURE = 65


def api_page() -> str:
    public = {name: getattr(fronthaul, name) for name in sorted(fronthaul.__all__)}
    classes = {name: one for name, one in public.items() if inspect.isclass(one)}
    parts = [_INTRODUCTION, "## Functions\n"]
    parts += [_function(name, one) for name, one in public.items() if name not in classes]
    parts += [_RESULTS, _members_table(SavedResult), "## Classes\n"]
    parts += [_class(name, one) for name, one in classes.items()]
    return "\n".join(filter(None, parts))


def _function(name: str, function: Any) -> str:
    parameters = _parameters(function)
    if len(parameters) > _LONGEST_SIGNATURE:
        parameters = "".join(f"\n    {one}," for one in parameters.split(", ")) + "\n"
    text = f"### `{name}`\n\n```text\nfronthaul.{name}({parameters})\n```\n\n"
    text += f"{as_markdown(function.__doc__)}\n"
    returned = inspect.signature(function).return_annotation
    is_ours = getattr(returned, "__module__", "").startswith("fronthaul.")
    if getattr(returned, "__name__", "") in fronthaul.__all__:
        return f"{text}\nIt returns a [`{returned.__name__}`](#{returned.__name__.lower()}).\n"
    if is_ours and not issubclass(returned, SavedResult):
        return f"{text}\nIts result has these members.\n\n{_members_table(returned)}"
    return text


def _class(name: str, kind: type) -> str:
    parts = f"### `{name}`\n", f"{as_markdown(kind.__doc__ or '')}\n", _members_table(kind)
    return "\n".join(filter(None, parts))


def _members_table(kind: type) -> str:
    hidden = _FOR_OUR_OWN_USE if issubclass(kind, SavedResult) else set()
    rows = [
        f"| `{name}` | {as_line(meaning)} |\n"
        for name, meaning in _members(kind)
        if not name.startswith("_") and name.partition("(")[0] not in hidden
    ]
    return f"| Member | Meaning |\n|---|---|\n{''.join(rows)}" if rows else ""


def _members(kind: type) -> Iterator[tuple[str, str]]:
    """Each documented member and its docstring. Python keeps none for a field, so this parses."""
    body = cast(ast.ClassDef, ast.parse(inspect.getsource(kind)).body[0]).body
    if not is_dataclass(kind):
        functions = (one for one in body if isinstance(one, ast.FunctionDef))
        body = [*(line for one in functions if one.name == "__init__" for line in one.body), *body]
    for statement, following in pairwise([*body, ast.Pass()]):
        match statement, following:
            case ast.FunctionDef(), _ if meaning := ast.get_docstring(statement):
                member = getattr(kind, statement.name)
                call = f"({_parameters(member)})" if inspect.isfunction(member) else ""
                yield statement.name + call, meaning
            case (
                ast.AnnAssign(target=target) | ast.Assign(targets=[target]),
                ast.Expr(ast.Constant(str(meaning))),
            ):
                yield ast.unparse(target).removeprefix("self."), meaning


def _parameters(function: Any) -> str:
    """Without the annotations, which name the code's own aliases."""
    named = inspect.signature(function).parameters
    plain = [one.replace(annotation=one.empty) for name, one in named.items() if name != "self"]
    return str(inspect.Signature(plain))[1:-1].replace("'", '"')
