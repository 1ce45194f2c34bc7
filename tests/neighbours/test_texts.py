import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from dpa_spark import detect_communities, open_result
from tests.neighbours.points import labels_of, titles


def found_in(texts, **chosen):
    table = pa.table({"id": range(len(texts)), "text": texts} | chosen.pop("more", {}))
    return detect_communities(table, entity="id", similar="text", **chosen)


def groups_in(texts, **chosen):
    return sorted(map(sorted, found_in(texts, **chosen)))


def test_typos_meet_in_any_script():
    pairs = [
        ("The Dark Side of the Moon", "dark side of teh moon, The"),
        ("Преступление и наказание", "ПРЕСТУПЛЕНИЕ И НАКОЗАНИЕ"),
        ("北京市海淀区中关村大街1号", "北京海淀区中关村大街1号"),
        ("ألف ليلة وليلة", "الف ليلة وليله"),
        ("भारतीय प्रौद्योगिकी संस्थान", "भारतीय प्रौद्योगिकी सस्थान"),
        ("서울특별시 강남구 테헤란로", "서울시 강남구 테헤란로"),
        ("Zoë Müller", "ZOE MULLER"),
        ("ＡＢＣ ｶﾀｶﾅ", "abc カタカナ"),
        ("👍", "👍"),
    ]
    assert groups_in([text for pair in pairs for text in pair]) == [
        [at, at + 1] for at in range(0, 18, 2)
    ]


def test_short_texts_are_apart_and_empty_ones_match_nothing():
    texts = ["yes", "no thanks", "Yes!", "", "", None, None, " - ", " - ", "N/A", "N/A", "a", "b"]
    assert groups_in(texts) == [[0, 2], [1], *([at] for at in range(3, 13))]
    assert groups_in(["None", "None"], literal="None") == [[0, 1]]
    assert groups_in([None, ""]) == [[0], [1]]


def test_a_links_weight_is_the_cosine_of_tf_idf():
    texts = titles(20, 2)[0]
    texts = list(dict.fromkeys(" ".join(each.split()) for each in texts))
    shingles = TfidfVectorizer(analyzer="char", ngram_range=(3, 3), binary=True, norm=None)
    vectors = normalize(shingles.fit_transform(f" {each} " for each in texts).sqrt())
    links, cosines = found_in(texts).links, (vectors @ vectors.T).toarray()
    assert len(links) > 15
    assert links["weight"].to_numpy() == pytest.approx(
        cosines[links["src"], links["dst"]], abs=0.01
    )


@pytest.mark.long
def test_more_texts_than_are_all_compared():
    texts, entity = titles(3000, 3)
    result = found_in(texts)
    assert result.summary["neighbours"]["recall"] < 1
    assert adjusted_rand_score(entity, labels_of(result)) > 0.97


def test_any_number_of_copies_is_one_entity_and_sways_no_other():
    texts, entity = titles(30, 4)
    rows = np.r_[np.arange(120), np.zeros(5000, int), np.full(700, 1), np.arange(120)]
    result = found_in([texts[at] for at in rows])
    assert adjusted_rand_score(entity[rows], labels_of(result)) == 1
    assert result.summary["edges"] < 2 * rows.size


def test_a_few_names_in_many_spellings(notes):
    texts, entity = titles(4, 30)
    assert adjusted_rand_score(entity, labels_of(found_in(texts * 9))[:120]) == 1
    assert "--neighbours" not in notes.text
    assert len(list(found_in(texts, neighbours=5))) > 4
    assert "raise --neighbours" in notes.text


def test_constraints_hold_among_copies():
    texts = ["green onions"] * 3 + ["green onion", "blue monday", "blue monday"]
    apart = found_in(texts, more={"source": list("abacab")}, distinct="source")
    assert sorted(map(sorted, apart)) == [[0, 1, 3], [2], [4, 5]]
    assert max(map(len, found_in(texts, max_size=2))) == 2
    verified = {"more": {"code": [None, "x", "y", None, None, "x"]}, "verified": "code"}
    labels = labels_of(found_in(texts, **verified))
    assert labels[1] == labels[5] != labels[2]


def test_long_texts_do_not_meet_by_their_common_words():
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("etaoinshrdlu"), 6)) for _ in range(20_000)]
    texts = [" ".join(rng.choice(words, 1500)) for _ in range(8)]
    assert groups_in([*texts, texts[0][500:]]) == [[0, 8], *([at] for at in range(1, 8))]


def test_several_columns_from_a_file(dpa):
    rows = [
        ("s1", "Bohemian Rapsody", "Queen", None),
        ("s2", "Bohemian Rhapsody", "Queen", 1975),
        ("s3", "Queen - Bohemian Rhapsody", None, 1975),
        ("s4", "Paranoid Android", "Radiohead", 1997),
    ]
    pd.DataFrame(rows, columns=["song", "title", "artist", "year"]).to_csv("songs.csv")
    flags = "--similar", "title", "--similar", "artist", "--similar", "year", "--links", "links.csv"
    assert (
        dpa(
            "detect",
            "songs.csv",
            "--entity",
            "song",
            *flags,
            "--output",
            "found.csv",
            "--report",
            "r.html",
        )[0]
        == 0
    )
    stored = open_result("found.csv", links="links.csv")
    assert stored.vertices["community"].to_pylist() == [0, 0, 0, 1]
    assert stored.vertices["representative"].to_pylist() == [False, True, False, True]
    shared = {(row["src"], row["dst"]): row["shared"] for row in stored.links.to_pylist()}
    assert shared == {("s1", "s2"): ["artist"], ("s1", "s3"): [], ("s2", "s3"): ["year"]}


def test_a_list_of_words_is_its_text():
    assert groups_in([["ada", "lovelace"], None, ["Lovelace", "Ada"], []]) == [[0, 2], [1], [3]]
