"""How Sphinx makes the site. The pages stay plain Markdown, and what is generated is added here."""

import inspect
import re

import typer

import jaxgeo
from jaxgeo import cli

project, release = "jaxgeo", jaxgeo.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
default_role, highlight_language, smartquotes = "literal", "none", False
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
add_module_names, toc_object_entries_show_parents = True, "hide"
html_theme, html_title = "furo", "jaxgeo"
html_static_path, html_css_files = ["manual.css"], ["manual.css"]
html_show_copyright = html_copy_source = html_use_index = False


def navigation(text):
    """A group for each section of the index, with the page that opens each row of its table."""
    for section in text.split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"^\| \[.*?\]\((\S+)\.md\)", section, re.M))
        yield f"```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{pages}\n```"


def commands(text):
    """The help of each command, as the command itself gives it."""
    group = typer.main.get_command(cli.app)
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=f"jaxgeo {name}", terminal_width=88)
        yield f"## jaxgeo {name}\n\n```text\n{command.get_help(context)}\n```"


def docstrings(text):
    """Every public name, with its docstring."""
    things = {name: getattr(jaxgeo, name) for name in jaxgeo.__all__}
    groups = {
        "Functions": [
            f"autofunction:: jaxgeo.{n}" for n in things if inspect.isfunction(things[n])
        ],
        "Classes": [
            f"autoclass:: jaxgeo.{name}" + "\n   :members:" * (name in ("Problem", "Posterior"))
            for name in things
            if inspect.isclass(things[name])
        ],
        "Figures": [f"autofunction:: jaxgeo::figures.{name}" for name in jaxgeo.figures.__all__],
    }
    for heading, directives in groups.items():
        yield f"## {heading}"
        yield from (f"```{{eval-rst}}\n.. {directive}\n```" for directive in directives)


def extend(app, name, source):
    if more := {"index": navigation, "commands": commands, "api": docstrings}.get(name):
        source[0] = "\n\n".join([source[0], *more(source[0])])


def as_rst(app, what, name, thing, options, lines):
    """Docstrings are plain text. Add what a class's bases say, and make `field: text` a list."""
    bases = [base for base in getattr(thing, "__mro__", ())[1:] if "jaxgeo" in base.__module__]
    inherited = [inspect.getdoc(base).partition("\n\n")[2] for base in bases]
    text = "\n\n".join(["\n".join(lines), *inherited])
    text = re.sub(r"\n {4}(?=\S)", " ", text).replace("|", r"\|").replace("*", r"\*")
    fields = r"^([a-z_]+(?:, [a-z_]+)*): "
    text = re.sub(fields, lambda m: "\n- `" + m[1].replace(", ", "`, `") + "`: ", text, flags=re.M)
    lines[:] = [*text.splitlines(), ""]


def shortened(app, what, name, thing, options, signature, returns):
    """A default such as `Errors()` is shown so, and not with every field of its own."""
    return signature and re.sub(r"(=[A-Z]\w+)\((?:[^()]|\(\))*\)", r"\1()", signature), returns


def setup(app):
    app.connect("autodoc-process-signature", shortened)
    app.connect("source-read", extend)
    app.connect("autodoc-process-docstring", as_rst)
