"""A Sphinx extension that writes the API and command references from the code.

A page asks for a part with a comment on a line of its own. Whatever is later exported or
added to the command line then appears without being listed anywhere.

    <!-- exports of wind_storage_env.theory -->
    <!-- commands -->
"""

import ast
import importlib
import inspect
import re
import textwrap

import typer

import wind_storage_env
from wind_storage_env.cli import build_app


def exports(module_name):
    """A table of the names in a module's `__all__`, and then each one's documentation."""
    module = importlib.import_module(module_name)
    names = [name for name in module.__all__ if not name.startswith("_")]
    if module is not wind_storage_env:
        # What the top package exports too is documented there.
        names = [name for name in names if name not in wind_storage_env.__all__]
    names.sort(key=lambda name: (not name.islower(), name))  # functions first
    table = "".join(f"   {name}\n" for name in names)
    return as_rst(
        f".. automodule:: {module_name}",
        f".. autosummary::\n   :nosignatures:\n\n{table}",
        *(documentation(name, getattr(module, name)) for name in names),
    )


def documentation(name, value):
    """The autodoc directive that suits a class, a function or another value."""
    if not inspect.isclass(value):
        return f".. auto{'function' if is_function(value) else 'data'}:: {name}"
    # Members are shown if they are inherited from our own classes, but not from a library's.
    foreign = [base.__name__ for base in value.__mro__ if not is_ours(base)]
    return f".. autoclass:: {name}\n   :members:\n   :inherited-members: {', '.join(foreign)}"


def is_function(value):
    return inspect.isfunction(inspect.unwrap(value))


def is_ours(cls):
    return cls.__module__.startswith("wind_storage_env")


def as_rst(*directives):
    return "````{eval-rst}\n" + "\n\n".join(directives) + "\n````"


def commands():
    """A section for each subcommand, with what its `--help` says."""
    group = typer.main.get_command(build_app())
    return "\n\n".join(command_section(name, command) for name, command in group.commands.items())


def command_section(name, command):
    context = command.context_class(command, info_name=name)
    description, *examples = re.split(r"\nExamples?:\n", inspect.cleandoc(command.help))
    usage = " ".join(["wind-storage", name, *command.collect_usage_pieces(context)])
    parts = [f"## {name}", f"```text\n{usage}\n```", as_markdown(description)]
    for example in examples:
        # `--help` continues a long command by indenting it. A shell needs a backslash.
        lines = re.sub(r"(?: \\)?\n +", r" \\\n    ", textwrap.dedent(example))
        parts.append(f"```bash\n{lines}\n```")
    panels = {}
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            spelling, meaning = record
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            entries = panels.setdefault(parameter.rich_help_panel or usual, [])
            entries.append(f"`{spelling}`\n: {as_markdown(' '.join(meaning.split()))}")
    for title, entries in panels.items():
        parts += [f"```{{rubric}} {title}\n```", *entries]
    return "\n\n".join(parts)


def as_markdown(text):
    """Help text with its options set as code, and its other punctuation escaped."""
    pieces = text.replace("\\[", "[").split("`")  # every second piece is code already
    for place in range(0, len(pieces), 2):
        escaped = re.sub(r"([\\*_<\[\]])", r"\\\1", pieces[place])
        pieces[place] = re.sub(r"--[a-z][a-z0-9-]*", r"`\g<0>`", escaped)
    return "`".join(pieces)


def fill_in(app, page, source):
    for request, write in ((r"exports of ([\w.]+)", exports), ("commands", commands)):
        for found in re.finditer(rf"^<!-- {request} -->$", source[0], re.MULTILINE):
            source[0] = source[0].replace(found[0], write(*found.groups()))


def keep_colons(app, kind, name, value, options, lines):
    """Napoleon takes what precedes an attribute's first colon for a type, so give it an empty one.

    Our types are annotations, and a colon in a docstring is only punctuation.
    """
    if kind in ("attribute", "data", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def types_as_written(app, kind, name, value, options, lines):
    """Show `ArrayLike` or `PolicyLike`, where autodoc would spell out the union behind it."""
    function = value.__init__ if kind == "class" else value
    if not is_function(function):
        return
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    except OSError:  # a dataclass's constructor has no source
        return
    types = {
        f":param {argument.arg}:": f":type {argument.arg}: {ast.unparse(argument.annotation)}"
        for argument in (*definition.args.args, *definition.args.kwonlyargs)
        if argument.annotation
    }
    if definition.returns and kind != "class":
        types[":returns:"] = f":rtype: {ast.unparse(definition.returns)}"
    for field, its_type in types.items():
        if places := [place for place, line in enumerate(lines) if line.startswith(field)]:
            lines.insert(places[0], its_type)


def setup(app):
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", keep_colons, priority=100)  # before napoleon
    app.connect("autodoc-process-docstring", types_as_written, priority=900)  # after it
    return {"parallel_read_safe": True}
