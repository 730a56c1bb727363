"""Reads a report as a browser would."""

from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements = []
        """(id of the table it is in, tag, attributes)"""
        self.text = ""
        self._table = None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        if tag == "table":
            self._table = dict(attrs)["id"]
        self.elements.append((self._table, tag, dict(attrs)))

    def handle_endtag(self, tag):
        if tag == "table":
            self._table = None

    def handle_data(self, data):
        self.text += "" if self.lasttag == "style" else data


def cells(path, table_id):
    """The `data-` attributes, without that prefix, of each cell of a table that has any."""
    found = (
        {name[5:]: value for name, value in attributes.items() if name.startswith("data-")}
        for table, _, attributes in Page(path).elements
        if table == table_id
    )
    return [cell for cell in found if cell]
