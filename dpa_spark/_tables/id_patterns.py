"""How ids and weights may be written, as patterns that Arrow, Java and Python read alike."""

from __future__ import annotations

#: Text ids that all match this, and fit 64 bits, are ordered as numbers. 007 and +7 are text.
PLAIN_INTEGER = r"^(0|-?[1-9][0-9]{0,18})$"
#: A weight held as text. Spark and Arrow each accept more, but not the same.
DECIMAL_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
#: A whole number may be written in this form too.
FLOAT = r"^-?(0|[1-9][0-9]{0,15})(\.0+|(\.[0-9]+)?[eE]\+[0-9]{1,2}|\.[0-9]+E[0-9]{1,2})$"
DIGITS, FRACTION = r"^-?[0-9]+$", r"^-?[0-9]+\.[0-9]+$"
_ROUNDED_FORMS = (
    r"[0-9]([.,][0-9]{1,14})?E\+1[1-5]",  # a spreadsheet's, for twelve digits or more
    r"[0-9]\.[0-9]{5}[eE]\+(0[6-9]|1[0-5])",  # the six digits of printf and awk
    r"[0-9]([.,][0-9]+)?[eE]\+(1[6-9]|[2-9][0-9])",  # this and the others exceed a double's digits
    r"[0-9]\.[0-9]+E(1[6-9]|[2-9][0-9])",
    r"(9[0-9]{15}|[0-9]{17,})\.0+",
)
#: A whole number that has lost digits.
ROUNDED = f"^-?({'|'.join(_ROUNDED_FORMS)})$"
#: Hive, MySQL and PostgreSQL write this for a missing value, and never for a name.
NULL_FIELD = r"\N"
#: Each follows a #.
SPREADSHEET_ERRORS = ("N/A", "NULL!", "DIV/0!", "REF!", "VALUE!", "NUM!", "NAME?")
#: Of a decimal as text. What is left of it is the first group, or the second.
SPARE_ZEROS = r"(\.[0-9]*[1-9])0+$|\.0+$|^(0)E-[0-9]+$"
#: Bytes that stand for themselves as an id: printable UTF-8 without a backslash.
READABLE_BYTES = (
    r"(?:[ -\[\]-~]|[\xc2-\xdf][\x80-\xbf]"
    r"|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]"
    r"|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf])[\x80-\xbf])*"
)
MAX_READABLE_BYTES, HEX_PREFIX = 255, r"\x"
#: With its side, a larger id would not fit 64 bits.
MAX_KEYED_INTEGER = 9 * 10**17
#: Between a data set's name and an id: ASCII's unit separator.
KEY_SEPARATOR = "\x1f"
