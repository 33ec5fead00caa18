"""A page, built from top to bottom. Every text given to it is escaped."""

import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from typing import Literal

from markupsafe import Markup
from matplotlib.figure import Figure

from ground.errors import FilePath
from ground.files import write_atomically
from ground.report.figures import as_data_url

Tone = Literal["good", "caution", "bad", "plain"]

_QUANTITY = re.compile(r"[-+]?\d[\d,.]*(e[-+]?\d+)?( ?[\w/%]+)?|-?")
_DOCUMENT = Markup("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<header><h1>{title}</h1><p>{subtitle}</p><nav>{links}</nav></header>
<main>
{blocks}
</main>
</body>
</html>
""")


class Page:
    """A report. Each method adds one block below the last."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._links: list[Markup] = []
        self._blocks: list[Markup] = []

    def section(self, heading: str) -> None:
        """A heading, with a link to it at the top of the page."""
        anchor = f"section-{len(self._links) + 1}"
        self._links.append(Markup('<a href="#{}">{}</a>').format(anchor, heading))
        self._add('<h2 id="{}">{}</h2>', anchor, heading)

    def subheading(self, heading: str) -> None:
        self._add("<h3>{}</h3>", heading)

    def text(self, paragraph: str) -> None:
        self._add("<p>{}</p>", paragraph)

    def code(self, text: str) -> None:
        self._add("<pre>{}</pre>", text)

    def banner(self, headline: str, detail: str = "", tone: Tone = "plain") -> None:
        """The finding that the reader must not miss."""
        self._add('<div class="banner {}"><strong>{}</strong>{}</div>', tone, headline, detail)

    def facts(self, values: Mapping[str, object]) -> None:
        """A row of key figures, by label."""
        items = _each("<div><dt>{0[0]}</dt><dd>{0[1]}</dd></div>", values.items())
        self._add("<dl>{}</dl>", items)

    def table(
        self, headings: Sequence[str], rows: Iterable[Sequence[object]], *, folded: str = ""
    ) -> None:
        """Columns of quantities align right. With `folded`, it opens on a click on that text."""
        cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
        kinds = [
            "number" if all(_QUANTITY.fullmatch(row[k]) for row in cells) else "text"
            for k in range(len(headings))
        ]
        head = _each('<th class="{0[0]}">{0[1]}</th>', zip(kinds, headings, strict=True))
        body = [_each('<td class="{0[0]}">{0[1]}</td>', zip(kinds, r, strict=True)) for r in cells]
        self._add(
            '<div class="wide"><table><thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>',
            head,
            _each("<tr>{}</tr>\n", body),
        )
        self._fold(folded)

    def figure(self, figure: Figure, caption: str, *, folded: str = "") -> None:
        """A figure from `chart`. The caption is also its text for readers who cannot see it."""
        self._add(
            '<figure><div class="wide"><img src="{0}" alt="{1}"></div>'
            "<figcaption>{1}</figcaption></figure>",
            as_data_url(figure),
            caption,
        )
        self._fold(folded)

    def html(self) -> str:
        return str(
            _DOCUMENT.format(
                title=self._title,
                subtitle=self._subtitle,
                style=Markup(files(__package__).joinpath("style.css").read_text("utf-8")),
                links=Markup(" ").join(self._links),
                blocks=Markup("\n").join(self._blocks),
            )
        )

    def write(self, path: FilePath) -> None:
        write_atomically(path, self.html())

    def _add(self, template: str, *values: object) -> None:
        self._blocks.append(Markup(template).format(*values))

    def _fold(self, summary: str) -> None:
        if summary:
            self._add("<details><summary>{}</summary>{}</details>", summary, self._blocks.pop())


def _each(template: str, values: Iterable[object]) -> Markup:
    return Markup().join(Markup(template).format(value) for value in values)
