"""MkDocs hooks, by which the site needs no network: MathML for formulas, and its style sheet."""

import html
import re
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pygments.formatters import HtmlFormatter

# What Arithmatex leaves of $...$ and $$...$$, in pages and in docstrings alike.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
CODE = re.compile(r"<(pre|code)\b.*?</\1>", re.DOTALL)
LEFT_OVER = re.compile(r".{0,30}(\$\$|\$[^$\s][^$]{0,80}\$(?!\d)|\\[a-zA-Z]{2,}).{0,30}")
ARGUMENTS = {"mfrac": 2, "mover": 2, "mroot": 2, "msub": 2, "msubsup": 3, "msup": 2, "munder": 2}
ENVIRONMENT = re.compile(r"\\begin\{(?!(?:[pbBvV]?matrix|array|cases|align\*?|split)\})")
CAPITAL_GREEK = re.compile("[\u0391-\u03a9]")
FUNCTIONS = {"det", "exp", "ln", "log", "max", "min"}


def mathml(latex: str, display: str = "inline") -> str:
    """A formula as MathML, or a ValueError.

    The converter lets most mistakes through, and would print an unknown command as it stands.
    """
    bare = re.sub(r"\\[\\{}]", "", latex)
    if bare.count("{") != bare.count("}"):
        raise ValueError("its braces do not match")
    if ENVIRONMENT.search(latex):
        raise ValueError("its environment is unknown")
    try:
        root = convert_to_element(latex, display=display)
    except Exception as error:  # its errors have no common base
        raise ValueError(type(error).__name__) from error
    for element in root.iter():
        element.text = element.text and html.unescape(element.text)
        if re.match(r"\\.", element.text or ""):
            raise ValueError(f"{element.text} is unknown")
        if len(element) != ARGUMENTS.get(element.tag, len(element)):
            raise ValueError("a command lacks an argument")
    for element in list(root.iter()):
        _polish(element)
    return tostring(root, encoding="unicode", short_empty_elements=False)


def _polish(element: Element) -> None:
    """Set symbols as TeX does, where the converter or a browser would not."""
    if element.tag == "mi" and element.text == "~":
        element.tag, element.text = "mo", "\N{TILDE OPERATOR}"
    elif element.tag == "mi" and CAPITAL_GREEK.fullmatch(element.text or ""):
        element.attrib.setdefault("mathvariant", "normal")
    elif element.tag == "mo" and element.text in ("/", "\N{HORIZONTAL ELLIPSIS}"):
        element.attrib.update(lspace="0", rspace="0")
    elif element.tag != "mtext" and element.text in FUNCTIONS:
        element.tag = "mo"
        element.attrib.update(lspace="0", rspace="0.1em")
    elif len(element) > 1 and all(x.get("mathvariant") == "normal" for x in element):
        word = "".join(x.text or "" for x in element)
        if element.tag == "mrow" and word.isascii() and word.isalpha():  # \mathrm{diag}
            element.clear()
            element.tag, element.text = "mi", word


def render(content: str, name: str) -> str:
    """A page's HTML with MathML for each formula. A bad one ends the build."""

    def replace(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2]).strip()
        try:
            formula = mathml(latex, "block" if tag == "div" else "inline")
        except ValueError as error:
            raise PluginError(f"{name}: cannot render ${latex}$: {error}.") from error
        return f'<{tag} class="formula">{formula}</{tag}>'

    rendered = FORMULA.sub(replace, content)
    if found := LEFT_OVER.search(re.sub(r"<[^>]*>", "", CODE.sub("", rendered))):
        raise PluginError(
            f"{name}: LaTeX is left in {found[0]!r}. Put $$...$$ in a paragraph of its own, and no "
            "space just inside a $."
        )
    return rendered


def on_page_content(content: str, /, *, page: Page, **_: object) -> str:
    return render(content, page.file.src_uri)


def on_files(files: Files, /, *, config: MkDocsConfig) -> Files:
    colours = HtmlFormatter(style="default").get_token_style_defs(".highlight")
    own = Path(__file__).with_name("site.css").read_text()
    files.append(File.generated(config, "css/site.css", content="\n".join([own, *colours])))
    return files
