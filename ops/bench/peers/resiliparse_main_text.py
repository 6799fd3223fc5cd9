"""Prints the processor seconds that resiliparse needs for the main text of the pages in a JSON Lines file."""

import json
import sys
import time

from resiliparse.extract.html2text import extract_plain_text

with open(sys.argv[1], encoding="utf-8") as lines:
    pages: list[str] = [json.loads(line) for line in lines]
start = time.process_time()
for page in pages:
    extract_plain_text(page, main_content=True, alt_texts=False, list_bullets=False)
print(time.process_time() - start, len(pages))
