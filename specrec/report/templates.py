"""The templates beside this file, with the filters that every page uses."""

import re

import jinja2
from markupsafe import Markup, escape

from specrec._version import __version__
from specrec.errors import listing

_PACKAGES = ("specrec.report", "specrec.formats.pictures")  # The second holds what the viewer shares.


def environment() -> jinja2.Environment:
    """A new environment, which escapes all that it is given. A page adds its own filters and globals."""
    made = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package, ".") for package in _PACKAGES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters.update(
        listing=listing,
        options=_whole_options,
        fixed=lambda value, digits=2: f"{value:z.{digits}f}".replace("-", "−"),
        percent="{:.0%}".format,
        counted=lambda count, one, many="": f"{count:,} {one if count == 1 else many or one + 's'}",
    )
    made.globals.update(version=__version__)
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return made


def _whole_options(text: str) -> Markup:
    """A message, escaped. What it quotes in backticks is code, and no line breaks inside an option such as --prior."""
    marked = re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))
    return Markup(re.sub(r"(?<![\w-])--[a-z][a-z-]{1,24}", r'<span class="option">\g<0></span>', marked))
