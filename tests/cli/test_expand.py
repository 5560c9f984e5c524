import pytest
from toy import PAGE, run

from spacy_semicrf import read_list


@pytest.mark.parametrize("name", ["more.txt", "more.tsv"])
def test_expand(tmp_path, name):
    pytest.importorskip("bs4")
    (tmp_path / "page.html").write_text(PAGE, "utf-8")
    (tmp_path / "seeds.conll").write_text("Oslo B-CITY\nand O\nROME B-CITY\n\nPasta B-FOOD\n")
    run("semicrf", "expand", tmp_path, "--corpus", tmp_path / "seeds.conll", "--label", "CITY", "-o", tmp_path / name)
    assert read_list(tmp_path / name) == [("Turin", ""), ("Łódź", "")]


@pytest.mark.parametrize(
    ("page", "seeds", "column", "rows"),
    [
        ("us_cities_by_population", ["New York", "Los Angeles", "Chicago", "Houston", "Phoenix"], 1, 311),
        ("time_loop_films", ["Groundhog Day", "Edge of Tomorrow", "Palm Springs"], 0, 72),
    ],
)
def test_expand_on_real_pages(shared_data, page, seeds, column, rows):
    path = shared_data / f"html/{page}.html"
    tables = pytest.importorskip("bs4").BeautifulSoup(path.read_bytes(), "html5lib").find_all("table")
    table = next(t for t in tables if len(t.find_all("tr")) == rows + 1)
    cells = [row.find_all(["td", "th"])[column] for row in table.find_all("tr")[1:]]
    wanted = {" ".join((cell.find(["i", "a"]) or cell).get_text().split()) for cell in cells} - set(seeds)
    found = set(run("semicrf", "expand", path, *(f"--seed={seed}" for seed in seeds)).stdout.splitlines())
    assert len(found & wanted) >= 0.95 * max(len(found), len(wanted))
