import re
from base64 import b64decode
from xml.etree import ElementTree

from ground.report import Page, chart, literal

AWKWARD = '"><b>$x^$ {0} 衛星'


def page_of(text):
    page = Page(text, text)
    for add in (page.section, page.subheading, page.text, page.code, page.banner):
        add(text)
    page.facts({text: text})
    page.table([text, "n"], [[text, "1,200 km"], ["b", None]], folded=text)
    with chart() as (figure, axes):
        axes.semilogy([1, 100])
        axes.set_title(literal(text))
    page.figure(figure, text)
    return page.html()


def test_text_never_becomes_markup():
    def tags(html):
        return re.findall(r"</?\w+", html)

    assert tags(page_of(AWKWARD)) == tags(page_of("plain"))


def test_a_figure_is_embedded_and_reproducible():
    html = page_of("plain")
    (image,) = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html)
    assert ElementTree.fromstring(b64decode(image)).tag.endswith("svg")
    assert html == page_of("plain")


def test_quantities_align_right():
    assert '<td class="text">b</td><td class="number">-</td>' in page_of("plain")
