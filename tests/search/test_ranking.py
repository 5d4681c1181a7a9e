from tests.support.memory import Bench, Memory, ids


def ranked(tmp_path, query, one, other, **request):
    sources = {"a": Memory(records=one), "b": Memory(records=other)}
    return ids(Bench(tmp_path, sources).search(query, 50, **request))


def test_the_sources_scores_are_not_compared(tmp_path):
    vague = {"title": "Notes", "description": "on many things, the moon among them", "score": "900"}
    assert ranked(tmp_path, "moon", [vague], [{"title": "The moon", "score": "1"}])[0] == "b:1"


def test_inflections_and_prefixes_count(tmp_path):
    one = [{"title": "Other things", "description": "study"}]
    other = [{"title": "Studies, studied", "description": "study"}]
    assert ranked(tmp_path, "study", one, other)[0] == "b:1"
    assert ranked(tmp_path, "study*", one, [{"title": "Studying studying study"}])[0] == "b:1"


def test_equal_records_alternate_by_their_sources_own_rank(tmp_path):
    one, other = ([{"title": f"moon {word}{n}"} for n in range(2)] for word in "xy")
    assert ranked(tmp_path, "moon", one, other) == ["a:1", "b:1", "a:2", "b:2"]


def test_weight_and_boosts(tmp_path):
    one, other = [{"title": "moon", "subject": "x"}], [{"title": "x", "subject": "moon"}]
    assert ranked(tmp_path, "moon", one, other)[0] == "a:1"
    assert ranked(tmp_path, "moon", one, other, boosts=[("subject", 9)])[0] == "b:1"
    sources = {"a": Memory(records=one), "b": Memory(records=other, weight=3)}
    assert ids(Bench(tmp_path, sources).search("moon"))[0] == "b:1"


def test_the_weights_of_words_are_learnt_from_the_sources_scores(tmp_path):
    def holdings(mark, scale):
        scores = {"ink": 1, "quill": 9}
        return [
            {"title": f"{word} {mark}{n}", "score": str(scale * scores[word])}
            for n, word in enumerate(["ink", "quill", "quill", "quill"])
        ]

    order = ranked(tmp_path, "ink quill", holdings("x", 1), holdings("y", 100), any_word=True)
    assert sorted(order[-2:]) == ["a:1", "b:1"]
