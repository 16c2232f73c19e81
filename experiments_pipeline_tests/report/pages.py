"""Reads what the report wrote."""

from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

from experiments_pipeline.names import slug
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.read import read_results

_VOID = {"meta", "link", "input", "wbr"}


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, {name: value or "" for name, value in attrs})
        if tag in _VOID:
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


def parse(path):
    parser = _Parser()
    parser.feed(path.read_text(encoding="utf-8"))
    return parser.tree.close()


def report_of(folder):
    return folder.path / "output" / "report"


def page(folder, name=None):
    """A page, or the index, as an ElementTree."""
    return parse(report_of(folder) / f"{slug(name) if name else 'index'}.html")


def text(element):
    return " ".join("".join(element.itertext()).split())


def section(root, name):
    return root.find(f".//section[@id='{name}']")


def stored(folder, *names):
    with Store(folder.project) as store:
        return read_results(store, names or None)
