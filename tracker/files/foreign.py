"""Formats that users bring and that are not read, each with its name and what to do with it."""

import re

from tracker.errors import InputError

_SNIFFED = 20_000
_AS_TEXT = "file; expected text, so unpack it or save it as text"
_BINARY = {
    b"PK\x03\x04": f"a zip or spreadsheet {_AS_TEXT}",
    b"\xd0\xcf\x11\xe0": f"an .xls or a locked spreadsheet {_AS_TEXT}",
    b"\xfd7zX": f"an xz {_AS_TEXT}",
    b"7z\xbc\xaf": f"a 7z {_AS_TEXT}",
    b"(\xb5/\xfd": f"a Zstandard {_AS_TEXT}",
    b"BZh9": f"a bzip2 {_AS_TEXT}",
    b"\x1f\x8b": f"a gzip {_AS_TEXT}",
    b"#ROSBAG V": "a ROS bag; expected a topic as CSV, as rostopic echo -b FILE -p TOPIC writes it",
    b"\x89MCAP0": "an MCAP recording; expected a topic as CSV, as ros2 topic echo --csv writes it",
    b"SQLite format 3": "an SQLite database or a ROS 2 bag; expected its table or topic as CSV",
    b"PAR1\x15": "a Parquet file; expected CSV, as DataFrame.to_csv writes it",
    b"ARROW1\0": "an Arrow or Feather file; expected CSV, as DataFrame.to_csv writes it",
    b"\x80\x04\x95": "a Python pickle, which is never loaded; expected CSV",
    b"\x80\x05\x95": "a Python pickle, which is never loaded; expected CSV",
    b"\xd4\xc3\xb2\xa1": "a packet capture; expected its messages decoded to CSV",
}
# A logger may put a timestamp or a tag block before a sentence, but a table's cells do not count.
_SENTENCE = r"(?m)^(?:[^,;\t\n]{0,60}|\\[^\n]{0,80}\\|[^,\n]{0,40},)[$!][A-Z]{2}"
RADAR_TARGETS = "NMEA 0183 radar target sentences (TTM, TLL or TTD, as an ARPA radar sends)"
_XML = r"\A\s*(?:<[^>]*>[^<]*)*?"
_TEXT = {
    rf"{_SENTENCE}(TTM|TLL|TTD),": RADAR_TARGETS,
    rf"{_SENTENCE}VD[MO],": "AIS sentences in NMEA 0183",
    rf"{_SENTENCE}[A-Z]{{3}},": "NMEA 0183 sentences",
    rf"{_XML}<(\w+:)?event\s[^>]*\buid\s*=": "Cursor-on-Target (CoT) XML",
    rf"{_XML}<kml\b": "KML",
    rf"{_XML}<gpx\b": "GPX",
    r"\A\s*<(\?xml|\w[^<>]*>\s*<)": "XML",
    r"\Aheader: *\n +(seq|stamp):": "ROS messages as YAML (rostopic echo writes CSV with -p)",
}


def refuse_binary(head: bytes) -> None:
    """Refuse a file by its first bytes."""
    for mark, words in _BINARY.items():
        if head.startswith(mark):
            raise InputError(f"is {words}")


def format_of(text: str) -> str | None:
    head = text[:_SNIFFED]
    if not (head.lstrip()[:1] in ("<", "h") or "$" in head or "!" in head):
        return None
    # A table that keeps each row's sentence in a column has a header first.
    is_table = re.match(r"\s*(\{|[^\n$!<]*[A-Za-z][,;\t][^\n$!]*[,;\t])", head)
    return next(
        (name for form, name in _TEXT.items() if not is_table and re.search(form, head)), None
    )


def refuse_foreign(text: str, wanted: str) -> None:
    """`wanted` names the columns of the table that was expected."""
    if name := format_of(text):
        raise InputError(
            f"holds {name}, a format that is not read here; convert it to a CSV file with {wanted}"
        )
