"""Cranfield in one collection, against the same records in eight sources of a second daemon."""

import json
from itertools import chain, zip_longest
from statistics import mean

from tests.benchmarks import cranfield
from tests.benchmarks.measuring import Figure
from tests.support import needs
from tests.support.daemon import Daemon


def run(folder, options):
    data = needs.shared("data/ir/cranfield")
    records, queries = cranfield.read_entries(data / "cran.all.1400"), cranfield.read_queries(data)
    splits = {"even": cranfield.split_evenly(records), "topic": cranfield.split_by_topic(records)}
    groups = {split: [f"{split}{n}" for n in range(cranfield.SOURCES)] for split in splits}
    parts = dict(zip(chain(*groups.values()), chain(*splits.values()), strict=True))
    config = ""
    for name, part in (parts | {"central": records}).items():
        (folder / f"{name}.json").write_text(json.dumps(part))
        config += f'sources.{name} = {{ kind = "collection", path = "../{name}.json" }}\n'

    with Daemon(folder / "far", config) as far:
        peer = f'kind = "infobus", host = "127.0.0.1", port = {far.port}'
        config = "".join(f'sources.{name} = {{ {peer}, service = "{name}" }}\n' for name in parts)
        config += "".join(f"groups.{split} = {names}\n" for split, names in groups.items())
        with (
            Daemon(folder / "near", config + "search.deadline = 60") as near,
            near.connect() as federation,
            far.connect() as direct,
        ):
            central = _quality(queries, lambda query: _top(direct, "central", query))
            yield Figure("nDCG@10, one collection", central, "", "≥", 0.38)
            for split, names in groups.items():
                merged = _quality(queries, lambda q, split=split: _top(federation, split, q))
                in_turns = _quality(queries, lambda q, names=names: _round_robin(direct, names, q))
                detail = f"nDCG@10 {merged:.3f}; round robin has {in_turns / central:.2f} ×"
                name = f"Federation, {split} split"
                yield Figure(name, merged / central, "× one collection", "≥", 0.97, detail)


def _quality(queries, search):
    return mean(cranfield.ndcg(search(query), gains) for query, gains in queries)


def _top(client, service, query):
    answer = client.search(query, service, 10, ["id"], [["match", "any"]])
    assert (answer.error, answer.warnings) == (None, []), answer
    return [item["id"].rpartition(":")[2] for item in answer.items]


def _round_robin(client, services, query):
    return list(filter(None, chain(*zip_longest(*(_top(client, s, query) for s in services)))))
