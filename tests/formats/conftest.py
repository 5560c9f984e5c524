import gzip
import io
import zipfile

import pytest


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readers")

    def write(name, content, encoding="utf-8"):
        data = content if isinstance(content, bytes) else content.encode(encoding)
        (folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return folder / name

    return write


@pytest.fixture
def workbook(tmp_path):
    def save(rows, prepare=lambda sheet: None, rewrite=lambda markup: markup):
        book, data = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        prepare(book.active)
        book.save(data)
        with zipfile.ZipFile(data) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
            for name in old.namelist():
                new.writestr(name, rewrite(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
        return tmp_path / "a.xlsx"

    return save
