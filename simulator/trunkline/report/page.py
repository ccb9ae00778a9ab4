"""Fill a template, with its styles, scripts and data inside it."""

import base64
import hashlib
import json
from functools import lru_cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from trunkline.report import style, words

_HERE = Path(__file__).parent
_BOKEH = ("bokeh.min.js", "bokeh-api.min.js")
_SHARED_SCRIPTS = ("words.js", "data.js", "charts.js", "map_labels.js", "map_layers.js", "map.js")


def _bokeh() -> list[str]:
    """BokehJS, from the installed package. Importing that would take longer than the report."""
    spec = find_spec("bokeh")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs Bokeh. Install it with: pip install bokeh")
    folder = Path(spec.origin).parent / "server" / "static" / "js"
    return [(folder / name).read_text("utf-8") for name in _BOKEH]


def _static(name: str) -> str:
    return (_HERE / "static" / name).read_text("utf-8")


def _policy(scripts: list[str]) -> str:
    """A Content-Security-Policy under which these scripts run, and nothing is fetched."""
    digests = (base64.b64encode(hashlib.sha256(code.encode()).digest()) for code in scripts)
    allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:;"
        " base-uri 'none'; form-action 'none'"
    )


@lru_cache(maxsize=4)
def _templates(server: words.ServerWord) -> jinja2.Environment:
    """Compiling them takes longer than filling them, so later reports reuse that."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= words.FILTERS
    environment.globals |= {"style": style.for_page(), "server": server}
    return environment


def write_page(
    path: Path,
    template: str,
    scripts: list[str],
    data: dict[str, Any],
    *,
    server: words.ServerWord,
    **context: Any,
) -> None:
    """`scripts` name files in static/, in the order that they run; they read `data`."""
    code = [*_bokeh(), *map(_static, [*_SHARED_SCRIPTS, *scripts])]
    data = data | {"style": style.for_page(), "server": {"one": server.one, "many": server.many}}
    environment = _templates(server)
    page = environment.get_template(template).render(
        security_policy=_policy(code),
        css=_static("report.css"),
        scripts=code,
        # With no "<" left, no text in the data can end its element or start a comment.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        version=version("trunkline"),
        **context,
    )
    path.write_bytes(page.encode(errors="replace"))
