"""The traits of an xlsx workbook's sheets."""

import posixpath
from functools import lru_cache
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from ledger.ingest.formats.sheets.traits import NO_VALUE, Traits, formula_error

_TRUE = ("1", "true")


def read(archive: ZipFile, wanted: str | None) -> tuple[dict[str, Traits], bool]:
    """Return each sheet's traits, and whether dates count from 1904."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    path = next(name for name in members if name.endswith("workbook.xml"))
    folder = posixpath.dirname(path)

    def tree(name: str) -> ElementTree.Element:
        found = members.get(posixpath.join(folder, name))
        return ElementTree.fromstring(archive.read(found)) if found else ElementTree.Element("none")

    book, struck = tree("workbook.xml"), _struck_styles(tree("styles.xml"))
    targets = {link.get("Id"): link.get("Target", "") for link in tree("_rels/workbook.xml.rels")}
    sheets = {}
    for sheet in book.iterfind(".//{*}sheet"):
        target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
        member = members.get(posixpath.normpath(posixpath.join(folder, target)).lstrip("/").lower())
        if member and wanted in (None, sheet.get("name")):
            traits = sheets[sheet.get("name", "")] = Traits()
            with archive.open(member) as stream:
                _Scan(stream, traits, struck)
            traits.never_calculated = any(one.get("fullCalcOnLoad") in _TRUE for one in book.iterfind("{*}calcPr"))
    return sheets, any(one.get("date1904") in _TRUE for one in book.iterfind("{*}workbookPr"))


def _struck_styles(styles: ElementTree.Element) -> set[str]:
    fonts = enumerate(styles.iterfind("{*}fonts/{*}font"))
    struck = {str(n) for n, font in fonts if any(one.get("val", "1") in _TRUE for one in font.iterfind("{*}strike"))}
    return {str(n) for n, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("fontId") in struck}


@lru_cache(maxsize=4096)
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


class _Scan:
    """Fills in a sheet's traits from its XML, an element at a time, since a sheet may have millions."""

    def __init__(self, stream: IO[bytes], traits: Traits, struck_styles: set[str]) -> None:
        self._traits, self._struck_styles = traits, struck_styles
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self._text: list[str] = []
        self._has_formula = self._is_filled = False
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.ParseFile(stream)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if name == "c":
            self._cell, self._has_formula, self._is_filled = attributes, False, False
            place = attributes.get("r", "")
            letters = place.rstrip("0123456789")
            self._row, self._column = (
                (int(place[len(letters) :]) - 1, _column(letters)) if place else (self._row, self._column + 1)
            )
        elif name in ("v", "is", "f"):
            if not self._is_filled:
                self._traits.fill(self._row, self._column)
                if self._cell.get("s") in self._struck_styles:
                    self._traits.struck.add(self._row)
            self._is_filled, self._has_formula = True, self._has_formula or name == "f"
            if self._has_formula or self._cell.get("t") == "e":  # only then is the value of interest
                self._text.clear()
                self._parser.CharacterDataHandler = self._text.append if name != "f" else None
                self._parser.EndElementHandler = self._end
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in _TRUE:
                self._traits.hidden.add(self._row)

    def _end(self, name: str) -> None:
        if name.rpartition(":")[2] != "c":
            return
        self._parser.CharacterDataHandler = self._parser.EndElementHandler = None
        value, spot, kind = "".join(self._text).strip(), (self._row, self._column), self._cell.get("t")
        if kind == "e":
            self._traits.unreadable[spot] = formula_error(value)
        elif not value and kind not in ("str", "inlineStr"):  # a formula may well give empty text
            self._traits.unreadable[spot] = NO_VALUE
        elif not self._traits.is_calculated:
            self._traits.is_calculated = value != "0" or kind not in (None, "n")
            self._traits.zeros.append(spot)
