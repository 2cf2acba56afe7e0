"""Reads a running site from outside. It works under the release's code and under today's."""

import hashlib
import json
import re

UNKNOWN = {"zzzzzzzz": 0}
PROTOCOLS = ("taifex-tmp", "taifex-tmpcm", "taifex-tmpdc", "twse-tmp", "tpex-tmp")


def paths(site):
    """Every address whose answer should outlive an upgrade."""

    def items(path):
        return site.get(path, limit=10_000)["items"]

    found = ["/lines", "/kill-switches", "/files", "/transfers", "/sftp", "/feeds", "/products", "/stocks"]
    found += ["/depositories", "/depositories/tdcc/transactions"]
    orders = items("/orders")
    found += [
        f"/orders?trading_session={day}" for day in sorted({each["trading_session"] for each in orders})
    ]
    found += [f"/orders/{each['id']}/trail" for each in orders if each["client_id"]]
    for line in items("/lines"):
        for report in items(f"/lines/{line['name']}/reports")[:1]:
            found.append(f"/lines/{line['name']}/reports?trading_session={report['trading_session']}")
    contents = (f"/files/{each['id']}/content" for each in items("/files"))
    # A file of passwords is never handed out.
    found += [path for path in contents if site.api.get(path).status_code != 409]
    found += [f"/feeds/{each['name']}/messages" for each in items("/feeds")]
    transactions = "/depositories/tdcc/transactions"
    return found + [f"{transactions}/{each['id']}" for each in items(transactions)]


def answer(site, path):
    """A list's items from all its pages, a file's digest, or else the JSON as it comes."""
    response = site.api.get(path).raise_for_status()
    if path.endswith("/content"):
        return hashlib.sha256(response.content).hexdigest()
    page = response.json()
    if "next" not in page:
        return page
    return page["items"] + (answer(site, page["next"].removeprefix("/api/v1")) if page["next"] else [])


def configuration(site):
    """Not by `config export`, since the release's is not valid TOML once two feeds have a `recovery`."""
    program = "import json, console.config.sections as all; print(json.dumps(all.export(), default=str))"
    return json.loads(site.run("shell", "--no-imports", "--command", program).stdout)


def metrics(site):
    """Each one's name and type, and the labels of those that always have samples."""
    text = site.api.get(f"{site.url}/metrics").raise_for_status().text
    labelled = re.findall(r"^(?!twlink_preopen)(\w+)\{(.*)\}", text, re.MULTILINE)
    labels = {f"{name} by {label}" for name, all_of in labelled for label in re.findall(r'(\w+)="', all_of)}
    return sorted({*re.findall(r"^# TYPE (.*)", text, re.MULTILINE), *labels})


def config_keys(site):
    """As `config apply` lists them, when it refuses one that it does not know."""

    def refusal(**document):
        try:
            site.apply(**document)
        except RuntimeError as error:
            return str(error)
        raise AssertionError(f"{document} was accepted.")

    rows = [(section, section, UNKNOWN) for section in re.findall(r"\[\[(\w+)\]\]", refusal(zzzzzzzz=[]))]
    rows += [("line", "line", {"name": "new", "protocol": each, **UNKNOWN}) for each in PROTOCOLS]
    rows += [("feed.circuits", "feed", {"name": "new", "circuits": [UNKNOWN]})]
    rows += [("feed.recovery", "feed", {"name": "new", "recovery": UNKNOWN})]
    keys = set()
    for place, section, row in rows:
        for listed in re.findall(r"The keys are (.*)\.", refusal(**{section: [row]})):
            keys.update(f"{place}.{key}" for key in listed.split(", "))
    return sorted(keys)
