"""Plain documents as PDF. Everything passed in is text, never markup."""

import io
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any
from xml.sax.saxutils import escape

import font_roboto
from reportlab.graphics.shapes import Drawing, Line, Rect, String
from reportlab.lib import colors
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import letter
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import PageBreak, Paragraph, SimpleDocTemplate, Spacer, Table

from core.templatetags.figures import percent

MARGIN = 50
ACCENT, RULE = colors.HexColor("#0b5a78"), colors.HexColor("#ccd4da")
_BODY = ParagraphStyle("body", fontName="Roboto", fontSize=9.5, leading=13, spaceAfter=5)
_CELL = ParagraphStyle("cell", _BODY, fontSize=8.5, leading=11, spaceAfter=0)
_TITLE = ParagraphStyle("title", _BODY, fontName="Roboto-Bold", fontSize=16, leading=20, textColor=ACCENT)
_HEADING = ParagraphStyle("heading", _TITLE, fontSize=11, leading=14, spaceBefore=12, keepWithNext=True)


@cache
def _font() -> TTFont:
    """Loaded on first use, which most commands never come to."""
    pdfmetrics.registerFont(regular := TTFont("Roboto", font_roboto.font_files["Roboto"]))
    pdfmetrics.registerFont(TTFont("Roboto-Bold", font_roboto.font_files["RobotoBold"]))
    pdfmetrics.registerFontFamily("Roboto", "Roboto", "Roboto-Bold")
    return regular


def _printable(text: str) -> str:
    """A character that the font lacks is given by its number, which can be looked up, and not as a box."""
    text, glyphs = unicodedata.normalize("NFC", text), _font().face.charToGlyph
    return "".join(c if c.isspace() or ord(c) in glyphs else f"[U+{ord(c):04X}]" for c in text)


def _paragraph(text: object, style: ParagraphStyle, *, bold: bool = False) -> Paragraph:
    markup = escape(_printable(str(text))).replace("\n", "<br/>")
    return Paragraph(f"<b>{markup}</b>" if bold else markup, style)


class Document:
    def __init__(self, title: str, footer: str) -> None:
        self.title, self.footer = title, _printable(" ".join(footer.split()))[:120]
        self._parts: list[Any] = [_paragraph(title, _TITLE)]

    def new_page(self) -> None:
        self._parts += [PageBreak(), _paragraph(self.title, _TITLE)]

    def heading(self, text: str) -> None:
        self._parts.append(_paragraph(text, _HEADING))

    def text(self, *paragraphs: str) -> None:
        self._parts += [_paragraph(paragraph, _BODY) for paragraph in paragraphs]

    def table(
        self, rows: Sequence[Sequence[object]], widths: Sequence[float], *, numbers_from: int = 99, total: bool = False
    ) -> None:
        """The first row is the header. `widths` are relative."""
        right = ParagraphStyle("number", _CELL, alignment=TA_RIGHT)
        strong = {0, len(rows) - 1} if total else {0}
        cells = [
            [
                _paragraph(cell, right if at >= numbers_from else _CELL, bold=number in strong)
                for at, cell in enumerate(row)
            ]
            for number, row in enumerate(rows)
        ]
        scale = (letter[0] - 2 * MARGIN - 12) / sum(widths)
        style = [
            ("LINEBELOW", (0, 0), (-1, -1), 0.4, RULE),
            ("LINEBELOW", (0, 0), (-1, 0), 0.8, ACCENT),
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
            ("LEFTPADDING", (0, 0), (-1, -1), 3),
            ("RIGHTPADDING", (0, 0), (-1, -1), 3),
        ]
        self._parts += [Table(cells, [width * scale for width in widths], style=style, repeatRows=1), Spacer(0, 8)]

    def bars(self, shares: Sequence[tuple[str, Fraction | None]]) -> None:
        """A labelled column for each share, against a line at the whole."""
        width, whole, foot = letter[0] - 2 * MARGIN - 12, 70, 24
        drawing, step = Drawing(width, foot + whole * 1.5 + 12), min(width / len(shares), 60)
        drawing.add(Line(0, foot + whole, width, foot + whole, strokeColor=RULE, strokeDashArray=[3, 2]))
        words = {"fontName": _font().fontName, "fontSize": 7.5, "textAnchor": "middle"}
        for at, (name, share) in enumerate(shares):
            middle, tall = (at + 0.5) * step, whole * float(min(max(share or 0, 0), 1.5))
            drawing.add(Rect(middle - step / 3, foot, step / 1.5, tall, fillColor=ACCENT, strokeColor=None))
            drawing.add(String(middle, foot + tall + 3, percent(share), **words))
            for line, word in enumerate(name.split()[:2], 1):
                drawing.add(String(middle, foot - 10 * line, word, **words))
        self._parts.append(drawing)

    def content(self) -> bytes:
        def foot(canvas: Any, document: Any) -> None:
            canvas.setFont("Roboto", 8)
            canvas.drawString(MARGIN + 6, 30, self.footer)
            canvas.drawRightString(letter[0] - MARGIN - 6, 30, f"Page {document.page}")

        stream = io.BytesIO()
        margins = dict.fromkeys(["leftMargin", "rightMargin", "topMargin", "bottomMargin"], MARGIN)
        document = SimpleDocTemplate(stream, pagesize=letter, title=self.title, author="CBP Portal", **margins)
        document.build(self._parts, onFirstPage=foot, onLaterPages=foot)
        return stream.getvalue()
