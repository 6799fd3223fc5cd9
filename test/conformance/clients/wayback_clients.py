"""Lists and fetches captures with cdx_toolkit, waybackpy and wayback.

Usage: wayback_clients.py SERVER_URL. Prints what each client got, as JSON.
"""

import json
import os
import re
import sys
from datetime import date
from urllib.parse import urlsplit

SERVER = sys.argv[1]
WAYBACK_CDX = f"{SERVER}/cdx/search/cdx"


def allow_only_the_server(event, arguments):
    """The clients default to public archives. This stops any other lookup or connection before it starts."""
    if event == "socket.getaddrinfo":
        address = arguments[:2]
    elif event in ("socket.connect", "socket.sendto"):
        address = arguments[1]
    elif event in ("socket.gethostbyname", "socket.gethostbyaddr", "subprocess.Popen"):
        address = arguments[0]
    else:
        return
    if address != ("127.0.0.1", urlsplit(SERVER).port):
        # The clients would retry after an ordinary exception.
        raise SystemExit(f"a client tried to reach {address}")


def with_cdx_toolkit(route):
    import cdx_toolkit

    cdx = cdx_toolkit.CDXFetcher(source=f"{SERVER}/{route}", wb=f"{SERVER}/web")

    def names(captures):
        return [f"{each['timestamp']} {each['url']}" for each in captures]

    return {
        "all": names(cdx.iter("a.test/*")),
        "many": len(set(names(cdx.iter("many.test/*", pageSize=1)))),
        "none": names(cdx.iter("none.test")),
        "errors": names(cdx.get("a.test/*", filter="status:404")),
        "changes": names(cdx.get("a.test", collapse="digest")),
        "since": names(cdx.iter("a.test", from_ts="2021")),
        "closest": names(cdx.get("a.test", closest="20210701", limit=1)),
        "bodies": [each.text for each in cdx.iter("a.test/*", filter="status:200")],
    }


def with_waybackpy():
    import requests
    from waybackpy import WaybackMachineCDXServerAPI

    def api(url, **options):
        client = WaybackMachineCDXServerAPI(url, **options)
        client.endpoint = WAYBACK_CDX
        return client

    def names(snapshots):
        return [f"{each.timestamp} {each.original}" for each in snapshots]

    def body(snapshot):
        address = SERVER + snapshot.archive_url.removeprefix("https://web.archive.org")
        return requests.get(address, timeout=60).content.decode()

    return {
        "all": names(api("a.test/*", limit=2).snapshots()),
        "many": len(set(names(api("many.test", match_type="host", limit=1000).snapshots()))),
        "none": names(api("none.test").snapshots()),
        "errors": names(api("a.test/*", filters=["statuscode:[45].."]).snapshots()),
        "changes": names(api("a.test", collapses=["digest"], limit=1).snapshots()),
        "since": names(api("a.test", start_timestamp="2021").snapshots()),
        "closest": names([api("a.test").near(year=2021, month=7, day=1)]),
        "newest": names([api("a.test").newest()]),
        "bodies": [body(each) for each in api("a.test/*", filters=["statuscode:200"]).snapshots()],
    }


def with_wayback():
    import wayback

    wayback._client.CDX_SEARCH_URL = WAYBACK_CDX
    wayback._utils.MEMENTO_URL_TEMPLATE = SERVER + "/web/{timestamp}{mode}/{url}"
    wayback._utils.MEMENTO_URL_PATTERN = re.compile(re.escape(SERVER) + r"/web/(\d+)(\w\w_)?/(.+)$")
    session = wayback.WaybackSession(retries=0, search_calls_per_second=0, memento_calls_per_second=0)
    client = wayback.WaybackClient(session)

    def names(records):
        return [f"{each.timestamp:%Y%m%d%H%M%S} {each.original}" for each in records]

    pages = client.search("a.test/*", filter_field="statuscode:200")
    return {
        "all": names(client.search("a.test/*", limit=2)),
        "many": len(set(names(client.search("*.many.test")))),
        "none": names(client.search("none.test")),
        "errors": names(client.search("a.test/*", filter_field=["!statuscode:200", "!statuscode:3.."])),
        "changes": names(client.search("a.test", collapse="digest", limit=1)),
        "since": names(client.search("a.test", from_date=date(2021, 1, 1))),
        "newest": names(client.search("a.test", limit=-1, fast_latest=True)),
        "bodies": [client.get_memento(each).content.decode() for each in pages],
        "redirected": client.get_memento(next(client.search("a.test/old"))).content.decode(),
    }


def main():
    sys.addaudithook(allow_only_the_server)
    os.environ.update(CDXT_DEFAULT_MIN_RETRY_INTERVAL="0", CDXT_MAX_ERRORS="1", no_proxy="*")
    answers = {
        "cdx_toolkit on /cdx": with_cdx_toolkit("cdx"),
        "cdx_toolkit on /cdx/search/cdx": with_cdx_toolkit("cdx/search/cdx"),
        "waybackpy": with_waybackpy(),
        "wayback": with_wayback(),
    }
    json.dump(answers, sys.stdout)


if __name__ == "__main__":
    main()
