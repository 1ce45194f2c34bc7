"""What a report's page holds, read without a browser."""

import base64
import gzip
import json
import re


def figures_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def unpacked(text):
    return json.loads(gzip.decompress(base64.b64decode(text)))


def lookup_of(page):
    return unpacked(re.search(r'text/plain">(.*?)<', page)[1])


def column_of(page, key):
    lookup = lookup_of(page)
    return lookup["cells"][[each["key"] for each in lookup["columns"]].index(key)]
