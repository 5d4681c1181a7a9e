"""`infobusd password`: a hash for `[users]`."""

import argparse
import getpass
import json
import sys

from infobusd.errors import BadRequest
from infobusd.runtime.passwords import hash_password
from infobusd.wire.text import decode_leniently


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="print a whole line for [users], with this name")
    parser.epilog = "The password is asked for, or is the first line of standard input."


def run(arguments: argparse.Namespace) -> int:
    password = _ask() if sys.stdin.isatty() else _read_line()
    if not password:
        raise BadRequest("the password is empty")
    hashed = hash_password(password)
    if arguments.name:
        print(f'{json.dumps(arguments.name, ensure_ascii=False)} = "{hashed}"')
    else:
        print(hashed)
    return 0


def _ask() -> str:
    try:
        password = getpass.getpass("Password: ")
        again = getpass.getpass("Again: ")
    except EOFError:
        return ""
    if password != again:
        raise BadRequest("the two passwords differ")
    return password


def _read_line() -> str:
    return decode_leniently(sys.stdin.buffer.readline()).removeprefix("\ufeff").rstrip("\r\n")
