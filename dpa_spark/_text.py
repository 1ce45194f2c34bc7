"""Users' text, made safe to show: it must not steer a terminal, or forge a line of the log."""


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def shortened(value: object, length: int = 60) -> str:
    text = printable(str(value)[: length + 1])
    return f"{text[:length]}…" if len(text) > length else text


def shown(value: object) -> str:
    """For a message."""
    return f'"{shortened(value)}"'
