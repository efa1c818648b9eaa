"""The public Rust API, read from the pages of `cargo doc`. BLESS=1 writes the listing again."""

import os
import re
from pathlib import Path

from lxml import html

HERE = Path(__file__).parent
PAGES = Path(os.environ.get("CARGO_TARGET_DIR", HERE.parents[1] / "target")) / "doc/yang_provenance"
TRAITS = "trait-implementations-list", "implementors-list"


def words(element):
    for note in element.xpath(".//summary | .//*[@class='tooltip']"):
        note.drop_tree()
    return re.sub(r"\( ", "(", " ".join(element.text_content().split())).replace(", )", ")")


def describe(page):
    yield words(page.xpath("//pre[contains(@class, 'item-decl')]")[0])
    for header in page.xpath("//*[@id='implementations-list']//h4[@class='code-header']"):
        yield f"    {words(header)}"
    traits = [words(own) for name in TRAITS for own in page.xpath(f"//*[@id='{name}']//h3")]
    automatic = map(words, page.xpath("//*[@id='synthetic-implementations-list']//h3"))
    traits += [own for own in automatic if re.search(r"\b(Send|Sync)\b", own)]
    if traits := sorted(own for own in traits if "StructuralPartialEq" not in own):
        name = page.xpath("//h1/span")[0].text_content()
        yield "    " + "; ".join(re.sub(rf" for {name}\b.*", "", own) for own in traits)


def test_the_listing_is_up_to_date():
    links = html.parse(PAGES / "all.html").xpath("//ul[@class='all-items']//a/@href")
    pages = [html.parse(PAGES / link) for link in sorted(links, key=lambda own: own.split(".")[1])]
    listing = "\n".join("".join(f"{line}\n" for line in describe(page)) for page in pages)
    if os.environ.get("BLESS"):
        (HERE / "api.txt").write_text(listing)
    assert listing.splitlines() == (HERE / "api.txt").read_text().splitlines()
