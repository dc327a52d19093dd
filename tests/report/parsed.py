"""What a browser would find in a page."""

from html.parser import HTMLParser


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.ids, self.links, self.rows, self._texts = [], [], [], [], []
        self.feed(html)
        self.text = "\n".join(self._texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "tr":
            self.rows.append([])
        for name, value in attributes:
            if name == "id":
                self.ids.append(value)
            if name in ("href", "xlink:href", "src"):
                self.links.append(value)

    def handle_data(self, data):
        if not data.strip() or self.tags[-1:] == ["style"]:
            return
        self._texts.append(data)
        if self.tags[-1] in ("td", "th"):
            self.rows[-1].append(data)
