"""Reads a WebBase stream with the standard library: python3 stream.py SERVER [name=value...]"""
import http.client
import json
import os
import sys
import time
import urllib.error
import urllib.parse
import urllib.request


def pages(server, **options):
    """Yields each record once, resuming after a broken connection. The last one has "end"."""
    token = os.environ.get("WEBBASE_TOKEN")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    failures = 0
    while failures < 10:
        url = f"{server}/v1/stream?{urllib.parse.urlencode(options, doseq=True)}"
        try:
            with urllib.request.urlopen(urllib.request.Request(url, headers=headers), timeout=300) as response:
                for line in response:
                    if not line.endswith(b"\n"):
                        break
                    record = json.loads(line)
                    if "error" in record:
                        if record["error"]["kind"] == "unavailable":
                            break
                        raise RuntimeError(record["error"]["detail"])
                    options["cursor"], failures = record.pop("cursor"), 0
                    yield record
                    if "end" in record:
                        return
        except urllib.error.HTTPError as error:
            if error.code not in (429, 502, 503, 504):
                raise RuntimeError(error.read().decode()) from None
        except (OSError, http.client.HTTPException):
            pass
        time.sleep(0.05 * 2**failures)
        failures += 1
    raise RuntimeError(f"{server} does not answer")


if __name__ == "__main__":
    for record in pages(sys.argv[1], **dict(pair.split("=", 1) for pair in sys.argv[2:])):
        print(json.dumps(record))
