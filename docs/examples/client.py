"""A client of the Infobus socket, on the standard library alone.

    python3 client.py QUERY [SERVICE [HOST [PORT]]]

It prints every item, ten to a request, as id, title and source with tabs between.
"""

import ast
import re
import socket
import sys

PROPERTIES = ["id", "title", "source"]
PAGE = 10


def request(stream, action, *parameters):
    """Send a request, and yield the name and parameters of each response until it is complete."""
    stream.write(f"{action}( {', '.join(map(ascii, parameters))} )\r\n".encode())
    stream.flush()
    for line in stream:
        name, listed = re.fullmatch(r"(?:[^(]*:)?(\w+)\((.*)\)\s*", line.decode()).groups()
        values = ast.literal_eval(f"[{listed}]")
        if name == "CompletedRequest":
            return
        if name == "RaiseError":
            sys.exit(f"error {values[1]}: {plain(values[2])}")
        yield name, values
    sys.exit("error: the server hung up")


def show_page(responses):
    """Print one request's items, and return the cookie for the next: empty at the end."""
    cookie = []
    for name, values in responses:
        if name == "SetTotalItem":
            print(f"total: {values[0]}")
        elif name == "RaiseWarning":
            print(f"warning {values[1]}: {plain(values[2])}", file=sys.stderr)
        elif name == "AddItem":
            if len(values) == 3:  # flat: id, [properties, row, row, ...], cookie
                (_, *rows), cookie = values[1:]
            else:  # nested: id, [properties, rows, cookie]
                _, rows, cookie = values[1]
            for row in rows:
                print("\t".join(map(plain, row)))
    return cookie


def plain(text):
    """Records come from strangers: keep their control characters from the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def main(query, service="all", host="127.0.0.1", port="30169"):
    with socket.create_connection((host, int(port))) as server, server.makefile("rwb") as stream:
        wanted, preferences = [None, query, PROPERTIES, []], [None, PAGE, []]
        cookie = show_page(request(stream, f"{service}.RequestConstrain", 1, wanted, preferences))
        while cookie:
            cookie = show_page(request(stream, "RequestItems", 2, PROPERTIES, cookie, PAGE))


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 5:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except OSError as error:
        sys.exit(f"error: {error}")
