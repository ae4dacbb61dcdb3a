"""The key that a board checks tables with."""

from pathlib import Path

from stillhook.errors import StillhookError

KEY_BYTES = range(16, 65)


def read_key(path: str | Path) -> bytes:
    """A key file holds hexadecimal digits, in any encoding that Notepad or a shell writes."""
    from stillhook.files import decode, read_bytes

    try:
        key = bytes.fromhex(decode(read_bytes(Path(path), 2**20, StillhookError)))
    except ValueError:
        key = b""
    if len(key) not in KEY_BYTES:
        raise StillhookError(
            f"{path} must hold 32 to 128 hexadecimal digits; "
            'make a key with: python -c "import secrets; print(secrets.token_hex(32))"'
        )
    return key
